"""The texts of the page on a mesh's distortion."""

TEXTS = {
    "Distortion of {name}": ("Verzerrung von {name}", "Déformation de {name}"),
    "Size": ("Grösse", "Taille"),
    "{triangles} triangles on {nodes} nodes": (
        "{triangles} Dreiecke mit {nodes} Knoten",
        "{triangles} triangles sur {nodes} nœuds",
    ),
    "Thin triangles": ("Schmale Dreiecke", "Triangles étroits"),
    "in them a millimetre at one corner makes extreme values": (
        "in ihnen ergibt ein Millimeter an einer Ecke extreme Werte",
        "un millimètre à un sommet y donne des valeurs extrêmes",
    ),
    "Per triangle": ("Je Dreieck", "Par triangle"),
    "Least": ("Minimum", "Minimum"),
    "Median": ("Median", "Médiane"),
    "Greatest": ("Maximum", "Maximum"),
    "Rotation": ("Drehung", "Rotation"),
    "Shear": ("Scherung", "Cisaillement"),
    "How much lengths grow on average; 10 ppm is 1 cm per km.": (
        "Um wie viel Längen im Mittel wachsen; 10 ppm sind 1 cm je km.",
        "De combien les longueurs croissent en moyenne ; 10 ppm font 1 cm par km.",
    ),
    "Positive is counter-clockwise; 10 cc is 1 mgon, or 1.6 cm per km.": (
        "Positiv im Gegenuhrzeigersinn; 10 cc sind 1 mgon oder 1,6 cm je km.",
        "Positive dans le sens antihoraire ; 10 cc font 1 mgon, ou 1,6 cm par km.",
    ),
    "Half the difference between the greatest and the least scale; zero keeps all angles.": (
        "Die halbe Differenz von grösstem und kleinstem Massstab; bei null bleiben alle Winkel "
        "erhalten.",
        "La demi-différence des échelles extrêmes ; à zéro, tous les angles sont conservés.",
    ),
    "The colours span 95 % of the triangles.": (
        "Die Farben umfassen 95 % der Dreiecke.",
        "Les couleurs couvrent 95 % des triangles.",
    ),
    "The most distorted triangles": (
        "Die am stärksten verzerrten Dreiecke",
        "Les triangles les plus déformés",
    ),
    "By the greatest change of length in any direction": (
        "Nach der grössten Längenänderung in irgendeiner Richtung",
        "Selon la plus grande variation de longueur, toutes directions confondues",
    ),
    "thin triangles rank last": (
        "schmale Dreiecke stehen zuletzt",
        "les triangles étroits viennent en dernier",
    ),
    "Triangle": ("Dreieck", "Triangle"),
    "Area [m²]": ("Fläche [m²]", "Surface [m²]"),
    "Scale [ppm]": ("Massstab [ppm]", "Échelle [ppm]"),
    "Rotation [cc]": ("Drehung [cc]", "Rotation [cc]"),
    "Shear [ppm]": ("Scherung [ppm]", "Cisaillement [ppm]"),
    "Azimuth of greatest scale [gon]": (
        "Azimut des grössten Massstabs [gon]",
        "Gisement de la plus grande échelle [gon]",
    ),
}
