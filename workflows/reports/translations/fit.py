"""The texts of a fit's page."""

TEXTS = {
    "Fit of {name} to {frame}": (
        "Einpassung von {name} in {frame}",
        "Ajustage de {name} sur {frame}",
    ),
    "Columns": ("Spalten", "Colonnes"),
    "Frames": ("Bezugsrahmen", "Cadres de référence"),
    "{source} to {target}": ("{source} nach {target}", "{source} vers {target}"),
    "local coordinates": ("lokale Koordinaten", "coordonnées locales"),
    "Model": ("Modell", "Modèle"),
    "{model} of degree {degree}": ("{model} vom Grad {degree}", "{model} de degré {degree}"),
    "mirrored": ("gespiegelt", "en miroir"),
    "robust with K = {k}": ("robust mit K = {k}", "robuste avec K = {k}"),
    "Scales": ("Massstäbe", "Échelles"),
    "{greatest} towards {source} gon in the source ({target} in the target), {least} across": (
        "{greatest} in Richtung {source} gon in der Quelle ({target} im Ziel), {least} quer dazu",
        "{greatest} vers {source} gon dans la source ({target} dans la cible), {least} en travers",
    ),
    "Area factor": ("Flächenfaktor", "Facteur de surface"),
    "Interpolation": ("Interpolation", "Interpolation"),
    "within a perimeter": ("innerhalb eines Perimeters", "dans un périmètre"),
    "{count} in the sector": ("{count} im Sektor", "{count} dans le secteur"),
    "Control points": ("Passpunkte", "Points d'ajustage"),
    "{points}, redundancy {count}": ("{points}, Redundanz {count}", "{points}, redondance {count}"),
    "{size} mm expected": ("{size} mm erwartet", "{size} mm attendus"),
    "Sigma of weight 1": ("Sigma der Gewichtseinheit", "Sigma de l'unité de poids"),
    "Residuals": ("Restklaffen", "Écarts résiduels"),
    "After interpolation": ("Nach der Interpolation", "Après l'interpolation"),
    "Leave-one-out": ("Kreuzvalidierung", "Validation croisée"),
    "{count} groups left out": (
        "Kreuzvalidierung, {count} Gruppen",
        "Validation croisée, {count} groupes",
    ),
    "Check points": ("Kontrollpunkte", "Points de contrôle"),
    "rms {rms} mm, greatest {greatest} mm": (
        "RMS {rms} mm, höchstens {greatest} mm",
        "EMQ {rms} mm, au plus {greatest} mm",
    ),
    "{text} at {name}": ("{text} bei {name}", "{text} en {name}"),
    "Suspects": ("Verdächtige Punkte", "Points suspects"),
    "none": ("keine", "aucun"),
    "Without suspects": ("Ohne verdächtige Punkte", "Sans les points suspects"),
    "Heights": ("Höhen", "Altitudes"),
    "{count} point": ("{count} Punkt", "{count} point"),
    "{count} points": ("{count} Punkte", "{count} points"),
    "Grid": ("Gitter", "Grille"),
    "NTv2 grid": ("NTv2-Gitter", "Grille NTv2"),
    "{size} nodes, {cell} m apart": (
        "{size} Knoten im Abstand von {cell} m",
        "{size} nœuds espacés de {cell} m",
    ),
    "{count} sub-grid": ("{count} Untergitter", "{count} sous-grille"),
    "{count} sub-grids": ("{count} Untergitter", "{count} sous-grilles"),
    "{grids} down to {cell} m": ("{grids} bis zu {cell} m", "{grids} jusqu'à {cell} m"),
    "off the fit by rms {rms} mm, greatest {greatest} mm": (
        "Abweichung von der Einpassung RMS {rms} mm, höchstens {greatest} mm",
        "écart à l'ajustage EMQ {rms} mm, au plus {greatest} mm",
    ),
    "Computed": ("Berechnet", "Calculé"),
    "Parameters": ("Parameter", "Paramètres"),
    "Name": ("Name", "Nom"),
    "Value": ("Wert", "Valeur"),
    "Standard deviation": ("Standardabweichung", "Écart type"),
    "Unit": ("Einheit", "Unité"),
    "ppm, a factor of {factor}": ("ppm, Faktor {factor}", "ppm, facteur {factor}"),
    "With all digits:": ("Mit allen Stellen:", "Avec toutes les décimales :"),
    "The centroid {origin} goes to {image}.": (
        "Der Schwerpunkt {origin} geht nach {image}.",
        "Le centre de gravité {origin} va en {image}.",
    ),
    "For the mirror, n is the source's second coordinate, negated.": (
        "Für die Spiegelung ist n die negierte zweite Koordinate der Quelle.",
        "Pour le miroir, n est l'opposé de la seconde coordonnée de la source.",
    ),
    "The shift is the image of 0 / 0.": (
        "Die Verschiebung ist das Bild von 0 / 0.",
        "La translation est l'image de 0 / 0.",
    ),
    "m = 1 + ppm / 10⁶, and the rotation ω is clockwise.": (
        "m = 1 + ppm / 10⁶, und die Drehung ω zählt im Uhrzeigersinn.",
        "m = 1 + ppm / 10⁶, et la rotation ω est horaire.",
    ),
    "Each axis is scaled by its own m, and then both are turned;": (
        "Jede Achse erhält ihr eigenes m, dann werden beide gedreht;",
        "Chaque axe reçoit son propre m, puis les deux tournent ;",
    ),
    "east_ij and north_ij multiply e^i·n^j, counted from the source's centroid.": (
        "east_ij und north_ij multiplizieren e^i·n^j, vom Schwerpunkt der Quelle aus.",
        "east_ij et north_ij multiplient e^i·n^j, depuis le centre de gravité de la source.",
    ),
    "The rotations turn the axes, as PROJ's coordinate_frame does.": (
        "Die Drehungen wirken auf die Achsen, wie coordinate_frame in PROJ.",
        "Les rotations tournent les axes, comme coordinate_frame de PROJ.",
    ),
    "m_ij multiplies source axis j in target axis i.": (
        "m_ij multipliziert die Quellachse j in der Zielachse i.",
        "m_ij multiplie l'axe source j dans l'axe cible i.",
    ),
    "Height fit": ("Höheneinpassung", "Ajustage altimétrique"),
    "{formula} is added to heights.": (
        "{formula} wird zu den Höhen addiert.",
        "{formula} s'ajoute aux altitudes.",
    ),
    "Residuals of heights": ("Restklaffen der Höhen", "Écarts résiduels des altitudes"),
    "Methods compared": ("Methoden im Vergleich", "Comparaison des méthodes"),
    "Method": ("Methode", "Méthode"),
    "rms [mm]": ("RMS [mm]", "EMQ [mm]"),
    "Greatest [mm]": ("Maximum [mm]", "Maximum [mm]"),
    "Settings": ("Einstellungen", "Réglages"),
    "model alone": ("Modell allein", "modèle seul"),
    "{count} point not predicted": ("{count} Punkt nicht vorhergesagt", "{count} point non prédit"),
    "{count} points not predicted": (
        "{count} Punkte nicht vorhergesagt",
        "{count} points non prédits",
    ),
    "By how much each method misses a control point that it is not given; the best first.": (
        "Um so viel verfehlt jede Methode einen Passpunkt, den sie nicht kennt; die beste zuerst.",
        "De combien chaque méthode manque un point qu'elle ignore ; la meilleure d'abord.",
    ),
    "Point": ("Punkt", "Point"),
    "Weight": ("Gewicht", "Poids"),
    "Length [mm]": ("Länge [mm]", "Longueur [mm]"),
    "Standardised": ("Normiert", "Normé"),
    "Reliability": ("Zuverlässigkeit", "Fiabilité"),
    "Left out [mm]": ("Weggelassen [mm]", "Omis [mm]"),
    "Remark": ("Bemerkung", "Remarque"),
    "Role": ("Rolle", "Rôle"),
    "Source E": ("Quelle E", "Source E"),
    "Source N": ("Quelle N", "Source N"),
    "Source H": ("Quelle H", "Source H"),
    "Target E": ("Ziel E", "Cible E"),
    "Target N": ("Ziel N", "Cible N"),
    "Target H": ("Ziel H", "Cible H"),
    "suspect": ("verdächtig", "suspect"),
    "suspect, {size} mm off": ("verdächtig, {size} mm daneben", "suspect, écart de {size} mm"),
    "weight lowered to {share}": ("Gewicht auf {share} gesenkt", "poids réduit à {share}"),
    "extrapolated": ("extrapoliert", "extrapolé"),
    "control": ("Passpunkt", "point d'ajustage"),
    "check": ("Kontrollpunkt", "point de contrôle"),
    "excluded": ("ausgeschlossen", "exclu"),
    "height only": ("nur Höhe", "altitude seule"),
    "outside": ("ausserhalb", "à l'extérieur"),
    "other sector": ("anderer Sektor", "autre secteur"),
    "no height": ("ohne Höhe", "sans altitude"),
    "A residual is given minus computed, by the model alone.": (
        "Eine Restklaffe ist Soll minus Ist, mit dem Modell allein.",
        "Un écart résiduel est la valeur donnée moins celle du modèle seul.",
    ),
    "Reliability is the share of an error that shows in it.": (
        "Die Zuverlässigkeit ist der Anteil eines Fehlers, der sich darin zeigt.",
        "La fiabilité est la part d'une erreur qui s'y manifeste.",
    ),
    "'Left out' is the whole fit's miss when made without the point.": (
        "«Weggelassen» ist die Abweichung der ganzen Einpassung ohne den Punkt.",
        "« Omis » est l'écart de l'ajustage entier calculé sans le point.",
    ),
    "'Left out' is the whole fit's miss when made without the point and its group.": (
        "«Weggelassen» ist die Abweichung der ganzen Einpassung ohne den Punkt und seine Gruppe.",
        "« Omis » est l'écart de l'ajustage entier calculé sans le point ni son groupe.",
    ),
    "A suspect is measured against the fit without the suspects.": (
        "Ein verdächtiger Punkt wird an der Einpassung ohne die verdächtigen gemessen.",
        "Un point suspect est mesuré par rapport à l'ajustage sans les suspects.",
    ),
    "Points kept out of the fit": ("Nicht verwendete Punkte", "Points tenus hors de l'ajustage"),
    "Given minus computed, by the whole fit.": (
        "Soll minus Ist, mit der ganzen Einpassung.",
        "Valeur donnée moins celle de l'ajustage entier.",
    ),
    "Given coordinates": ("Gegebene Koordinaten", "Coordonnées données"),
    "New points": ("Neupunkte", "Points nouveaux"),
    "The interpolation's part is given beside the result.": (
        "Der Anteil der Interpolation steht neben dem Ergebnis.",
        "La part de l'interpolation figure à côté du résultat.",
    ),
    "These are the {shown} worst of {count}; a JSON report has all.": (
        "Dies sind die {shown} schlechtesten von {count}; ein JSON-Bericht enthält alle.",
        "Voici les {shown} pires sur {count} ; un rapport JSON contient tout.",
    ),
    "These are the first {shown} of {count}; a JSON report has all.": (
        "Dies sind die ersten {shown} von {count}; ein JSON-Bericht enthält alle.",
        "Voici les {shown} premiers sur {count} ; un rapport JSON contient tout.",
    ),
    "Input": ("Eingabe", "Entrée"),
    "Result": ("Ergebnis", "Résultat"),
    "Map of the residuals": ("Karte der Restklaffen", "Carte des écarts résiduels"),
    "Map of the residuals as vectors": (
        "Karte der Restklaffen als Vektoren",
        "Carte des écarts résiduels en vecteurs",
    ),
    "Each vector points from where the model puts a point towards where it is given; for a "
    "point kept out, from where the whole fit puts it.": (
        "Jeder Vektor zeigt von der Lage nach dem Modell zur gegebenen Lage; bei einem nicht "
        "verwendeten Punkt von der Lage nach der ganzen Einpassung.",
        "Chaque vecteur va de la position selon le modèle à la position donnée ; pour un point "
        "non utilisé, de la position selon l'ajustage entier.",
    ),
    "Heights are not drawn.": (
        "Höhen sind nicht dargestellt.",
        "Les altitudes ne sont pas dessinées.",
    ),
    "The interpolated field": ("Das interpolierte Feld", "Le champ interpolé"),
    "Map of the interpolated shifts": (
        "Karte der interpolierten Verschiebungen",
        "Carte des déplacements interpolés",
    ),
    "What the interpolation adds to the model. Beyond the control points it is extrapolated.": (
        "Was die Interpolation zum Modell hinzufügt. Ausserhalb der Passpunkte ist es "
        "extrapoliert.",
        "Ce que l'interpolation ajoute au modèle. Hors des points d'ajustage, c'est extrapolé.",
    ),
    "Length of the shift [mm]": ("Länge der Verschiebung [mm]", "Longueur du déplacement [mm]"),
    "Control point": ("Passpunkt", "Point d'ajustage"),
    "Tie point": ("Verknüpfungspunkt", "Point de liaison"),
    "Check point": ("Kontrollpunkt", "Point de contrôle"),
    "Not used": ("Nicht verwendet", "Non utilisé"),
    "Suspect": ("Verdächtig", "Suspect"),
    "Their hull": ("Ihre Hülle", "Leur enveloppe"),
    "Perimeter": ("Perimeter", "Périmètre"),
    "Vectors": ("Vektoren", "Vecteurs"),
    "cut": ("gekürzt", "tronqué"),
}

MESSAGES = {
    "the fit is absurd: its residuals are {rms} rms in a network of {size}": (
        "die Einpassung ist widersinnig: Restklaffen von {rms} RMS in einem Netz von {size}",
        "l'ajustage est absurde : écarts de {rms} EMQ dans un réseau de {size}",
    ),
    "the fit folds over at {place}, where data overlaps": (
        "die Einpassung faltet sich bei {place}; dort überlappen sich die Daten",
        "l'ajustage se replie en {place}, où les données se recouvrent",
    ),
    "suspect point {name} is {size} off; check it, or --exclude it": (
        "der verdächtige Punkt {name} liegt {size} daneben; prüfen, oder mit --exclude weglassen",
        "le point suspect {name} s'écarte de {size} ; le vérifier, ou l'omettre par --exclude",
    ),
    "suspect point {name} is {size} off; it lies {gap} from {other}: are the names swapped?": (
        "der verdächtige Punkt {name} liegt {size} daneben, aber {gap} neben {other}: Sind die "
        "Namen vertauscht?",
        "le point suspect {name} s'écarte de {size}, mais se trouve à {gap} de {other} : les "
        "noms sont-ils intervertis ?",
    ),
    "suspect point {name} is {size} off; the interpolation passes that on to its "
    "surroundings unless you --exclude it": (
        "der verdächtige Punkt {name} liegt {size} daneben; ohne --exclude überträgt die "
        "Interpolation das auf seine Umgebung",
        "le point suspect {name} s'écarte de {size} ; sans --exclude, l'interpolation le "
        "répercute sur son voisinage",
    ),
    "extrapolated beyond the control points: {names}": (
        "ausserhalb der Passpunkte extrapoliert: {names}",
        "extrapolé hors des points d'ajustage : {names}",
    ),
    "one unit of the source is {size} m": (
        "eine Einheit der Quelle misst {size} m",
        "une unité de la source vaut {size} m",
    ),
}
