"""The texts that several pages share."""

TEXTS = {
    "Made by triframe {version}.": (
        "Erstellt mit triframe {version}.",
        "Établi avec triframe {version}.",
    ),
    "error": ("Fehler", "erreur"),
    "warning": ("Warnung", "avertissement"),
    "info": ("Hinweis", "information"),
    "Findings": ("Befunde", "Constats"),
    "Checksums": ("Prüfsummen", "Sommes de contrôle"),
    "Data set": ("Datensatz", "Jeu de données"),
    "Features": ("Objekte", "Objets"),
    "File": ("Datei", "Fichier"),
    "Files": ("Dateien", "Fichiers"),
    "Map": ("Karte", "Carte"),
    "East": ("Ost", "Est"),
    "North": ("Nord", "Nord"),
}
