"""The texts of the page of a conversion, a folder or a job."""

TEXTS = {
    "Done.": ("Fertig.", "Terminé."),
    "Incomplete.": ("Unvollständig.", "Incomplet."),
    "Failed.": ("Fehlgeschlagen.", "Échec."),
    "A dry run: {count} to convert,": (
        "Ein Probelauf: {count} zu transformieren,",
        "Essai à blanc : {count} à transformer,",
    ),
    "{count} converted,": ("{count} transformiert,", "{count} transformé(s),"),
    "{unchanged} unchanged, {failed} failed; {rejects} with rejects": (
        "{unchanged} unverändert, {failed} fehlgeschlagen; {rejects} mit ausgesonderten Objekten",
        "{unchanged} inchangé(s), {failed} en échec ; {rejects} avec des rejets",
    ),
    "; {count} copied": ("; {count} kopiert", " ; {count} copié(s)"),
    "Started {time} ({zone}), took {seconds} s.": (
        "Begonnen {time} ({zone}), Dauer {seconds} s.",
        "Début {time} ({zone}), durée {seconds} s.",
    ),
    "What failed": ("Was fehlgeschlagen ist", "Ce qui a échoué"),
    "Where the data lies, and how far it moved": (
        "Wo die Daten liegen und wie weit sie verschoben wurden",
        "Où se trouvent les données, et de combien elles ont bougé",
    ),
    "Methods": ("Methoden", "Méthodes"),
    "From": ("Von", "De"),
    "To": ("Nach", "Vers"),
    "By": ("Mit", "Par"),
    "Options": ("Optionen", "Options"),
    "Data sets": ("Datensätze", "Jeux de données"),
    "declared": ("angegeben", "déclaré"),
    "detected": ("erkannt", "détecté"),
    "given": ("vorgegeben", "imposé"),
    "assumed": ("angenommen", "supposé"),
    "not moved": ("nicht verschoben", "non déplacé"),
    "And {count} more.": ("Und {count} weitere.", "Et {count} de plus."),
    "Not recognised": ("Nicht erkannt", "Non reconnus"),
    "Neither converted nor copied: {count}": (
        "Weder transformiert noch kopiert: {count}",
        "Ni transformés ni copiés : {count}",
    ),
    "Outputs whose source is gone": (
        "Ergebnisse, deren Quelle fehlt",
        "Résultats dont la source a disparu",
    ),
    "What ran": ("Was ausgeführt wurde", "Ce qui a été exécuté"),
    "Task": ("Aufgabe", "Tâche"),
    "Outcome": ("Ergebnis", "Résultat"),
    "Rejected": ("Ausgesondert", "Rejetés"),
    "Shift [m]": ("Verschiebung [m]", "Déplacement [m]"),
    "Time [s]": ("Dauer [s]", "Durée [s]"),
    "to {target}": ("nach {target}", "vers {target}"),
    "{least:.3f} to {greatest:.3f}": (
        "{least:.3f} bis {greatest:.3f}",
        "{least:.3f} à {greatest:.3f}",
    ),
    "converted": ("transformiert", "transformé"),
    "unchanged": ("unverändert", "inchangé"),
    "failed": ("fehlgeschlagen", "en échec"),
    "planned": ("geplant", "prévu"),
    "copied": ("kopiert", "copié"),
    "left behind": ("nicht übernommen", "non repris"),
    "Every file": ("Alle Dateien", "Tous les fichiers"),
    "Written to the target: {count}": (
        "Ins Ziel geschrieben: {count}",
        "Écrits dans la cible : {count}",
    ),
    "Read": ("Gelesen", "Lu"),
    "Written": ("Geschrieben", "Écrit"),
    "layer {name}": ("Ebene {name}", "couche {name}"),
    "feature {name}": ("Objekt {name}", "objet {name}"),
    "at {position}": ("bei {position}", "à {position}"),
    "Red: each data set's extent, and a sample of its points.": (
        "Rot: die Ausdehnung jedes Datensatzes und eine Stichprobe seiner Punkte.",
        "En rouge : l'étendue de chaque jeu de données et un échantillon de ses points.",
    ),
    "the mesh's shift [m]": ("Verschiebung der Vermaschung [m]", "déplacement du maillage [m]"),
    "The mesh": ("Die Vermaschung", "Le maillage"),
    "The data": ("Die Daten", "Les données"),
    "{title}, in {frame}": ("{title}, in {frame}", "{title}, en {frame}"),
    "Behind them the triangles of {names}, coloured by their shift.": (
        "Dahinter die Dreiecke von {names}, nach ihrer Verschiebung gefärbt.",
        "Au fond, les triangles de {names}, colorés selon leur déplacement.",
    ),
    "Arrows show how the points moved, much enlarged.": (
        "Pfeile zeigen die Verschiebung der Punkte, stark vergrössert.",
        "Les flèches montrent le déplacement des points, fortement agrandi.",
    ),
    "Shifts leave out the plain offset between the frames.": (
        "Der feste Betrag zwischen den Bezugsrahmen ist abgezogen.",
        "La translation fixe entre les cadres de référence est déduite.",
    ),
    "Cells": ("Zellen", "Cellules"),
    "Clipped": ("Zugeschnitten", "Découpés"),
    "Columns": ("Spalten", "Colonnes"),
    "Copied": ("Kopiert", "Copié"),
    "Empty tables": ("Leere Tabellen", "Tables vides"),
    "Fill": ("Füllwert", "Remplissage"),
    "Filtered out": ("Ausgefiltert", "Filtrés"),
    "Models": ("Modelle", "Modèles"),
    "Position error": ("Lagefehler", "Erreur de position"),
    "Raster method": ("Rastermethode", "Méthode raster"),
    "Resampling": ("Neuabtastung", "Rééchantillonnage"),
    "Tiles": ("Kacheln", "Tuiles"),
    "Unmovable": ("Nicht verschiebbar", "Non déplaçables"),
    "Verified": ("Geprüft", "Vérifié"),
    "Worst error in cells": ("Grösster Fehler in Zellen", "Écart maximal en cellules"),
    "Worst error in metres": ("Grösster Fehler in Metern", "Écart maximal en mètres"),
}

MESSAGES = {
    "inverse FINELTRA with {mesh}": (
        "FINELTRA rückwärts mit {mesh}",
        "FINELTRA inverse avec {mesh}",
    ),
    "FINELTRA with {mesh}": ("FINELTRA mit {mesh}", "FINELTRA avec {mesh}"),
    "it is no geodata": ("keine Geodaten", "pas de géodonnées"),
    "it holds no coordinates": ("enthält keine Koordinaten", "ne contient pas de coordonnées"),
    "the data is already in {frame}": (
        "die Daten liegen schon in {frame}",
        "les données sont déjà en {frame}",
    ),
    "it is a hidden folder": ("ein versteckter Ordner", "dossier caché"),
    "it is no regular file": ("keine gewöhnliche Datei", "pas un fichier ordinaire"),
    "the options select nothing of it": (
        "die Optionen wählen nichts davon aus",
        "les options n'en retiennent rien",
    ),
    "its source is gone; --prune removes it": (
        "die Quelle fehlt; --prune entfernt es",
        "sa source a disparu ; --prune le supprime",
    ),
    "its source is gone, but it was changed since, so it stays": (
        "die Quelle fehlt, aber es wurde seither verändert und bleibt",
        "sa source a disparu, mais il a été modifié depuis et reste en place",
    ),
    "its source is gone, so it was removed": (
        "die Quelle fehlt, deshalb wurde es entfernt",
        "sa source a disparu, il a donc été supprimé",
    ),
    "its source is gone, so it would be removed": (
        "die Quelle fehlt, deshalb würde es entfernt",
        "sa source a disparu, il serait donc supprimé",
    ),
    "after an earlier task": ("nach einer früheren Aufgabe", "après une tâche précédente"),
    "its steps are Python objects": (
        "die Schritte sind Python-Objekte",
        "ses étapes sont des objets Python",
    ),
    "the output {name} was altered or deleted": (
        "das Ergebnis {name} wurde verändert oder gelöscht",
        "le résultat {name} a été modifié ou supprimé",
    ),
    "triframe's version changed": (
        "die Version von triframe hat geändert",
        "la version de triframe a changé",
    ),
    "the options changed": ("die Optionen haben geändert", "les options ont changé"),
    "input files were added or removed": (
        "Quelldateien sind hinzugekommen oder weggefallen",
        "des fichiers sources ont été ajoutés ou retirés",
    ),
    "models were added or removed": (
        "Modelle sind hinzugekommen oder weggefallen",
        "des modèles ont été ajoutés ou retirés",
    ),
    "it is converted in another way": (
        "es wird auf andere Weise transformiert",
        "il est transformé d'une autre manière",
    ),
    "the data that goes with it changed": (
        "die zugehörigen Daten haben geändert",
        "les données associées ont changé",
    ),
    "{word} changed": ("{word} hat geändert", "{word} a changé"),
    "{count} straight segments bend by more than {limit} mm, this one most: {size} mm; "
    "--densify would insert vertices": (
        "{count} gerade Strecken krümmen sich um mehr als {limit} mm, diese am meisten: {size} "
        "mm; --densify würde Stützpunkte einfügen",
        "{count} segments droits se courbent de plus de {limit} mm, celui-ci le plus : {size} "
        "mm ; --densify insérerait des sommets",
    ),
}
