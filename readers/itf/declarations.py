"""The options and finding codes of ITF."""

from triframe.pipeline.model.codes import Code

TOPIC = "INTERLIS 1 (ITF)"

# fmt: off
CODES = (
    Code("inferred-points", "info",
        "These columns were taken for coordinates without a model, and moved.",
        de="Diese Spalten wurden ohne Modell als Koordinaten erkannt und transformiert.",
        fr="Ces colonnes ont été reconnues sans modèle comme coordonnées et transformées."),
    Code("possible-points", "warning",
        "These columns could be coordinates too, and did not move.",
        de="Diese Spalten könnten auch Koordinaten sein und bleiben unverändert.",
        fr="Ces colonnes pourraient aussi être des coordonnées et restent inchangées."),
    Code("local-domain", "info",
        "A point attribute has a local range in the model, and did not move.",
        de="Ein Punktattribut hat im Modell einen lokalen Wertebereich und bleibt unverändert.",
        fr="Un attribut de point a un domaine local dans le modèle et reste inchangé."),
    Code("embedded-model", "warning",
        "The model within the transfer (MOTR) keeps its old name and ranges.",
        de="Das Modell im Transfer (MOTR) behält seinen alten Namen und seine Wertebereiche.",
        fr="Le modèle inclus dans le transfert (MOTR) garde son ancien nom et ses domaines."),
    Code("rows-dropped", "warning",
        "Rows were rejected or filtered out, which may break references, surfaces and areas.",
        de="Zeilen wurden zurückgewiesen oder ausgefiltert; Beziehungen, Flächen und "
           "Gebietseinteilungen können brechen.",
        fr="Des lignes ont été rejetées ou filtrées, ce qui peut rompre relations, "
           "surfaces et partitions.", loss=True),
    Code("unknown-code", "warning",
        "A value is no code of its enumeration, and is kept as text.",
        de="Ein Wert ist kein Code seiner Aufzählung und bleibt als Text erhalten.",
        fr="Une valeur n'est pas un code de son énumération et est gardée comme texte."),
    Code("encoding-doubtful", "warning",
        "Text looks like a DOS character set; `--encoding` settles it.",
        de="Der Text sieht nach einem DOS-Zeichensatz aus; `--encoding` legt ihn fest.",
        fr="Le texte semble être dans un jeu de caractères DOS ; `--encoding` le précise."),
    Code("area-without-row", "info",
        "No row has its point in a face of an area, which is left as a gap.",
        de="Eine Masche der Gebietseinteilung hat keinen Referenzpunkt und bleibt als Lücke.",
        fr="Une face de la partition n'a pas de point de référence et reste un vide."),
    Code("polygon-not-built", "warning",
        "Edges and rows do not match, so a polygon could not be built.",
        de="Randlinien und Zeilen passen nicht zusammen; eine Fläche liess sich nicht bilden.",
        fr="Les bords et les lignes ne concordent pas ; un polygone n'a pas pu être formé.",
        loss=True),
    Code("surface-in-parts", "warning",
        "A surface's edges enclose separate parts, so it becomes a multipolygon.",
        de="Die Randlinien einer Fläche umschliessen getrennte Teile; sie wird zum Multipolygon.",
        fr="Les bords d'une surface entourent des parties disjointes ; elle devient un "
           "multipolygone."),
    Code("polygon-invalid", "warning",
        "A polygon's edges cross or overlap, so a GIS will call it invalid.",
        de="Die Randlinien einer Fläche kreuzen oder überlappen sich; für ein GIS ist sie "
           "ungültig.",
        fr="Les bords d'un polygone se croisent ou se recouvrent ; un SIG le jugera invalide."),
    Code("loose-edge", "warning",
        "A segment is part of no closed boundary, and is only in the layer of edges.",
        de="Eine Strecke gehört zu keinem geschlossenen Rand und steht nur in der Ebene "
           "der Randlinien.",
        fr="Un segment n'appartient à aucun contour fermé et ne figure que dans la couche "
           "des bords."),
)
# fmt: on
