"""The messages of the audit's findings."""

MESSAGES = {
    "the layer is missing, and its features: {count}": (
        "die Ebene fehlt, samt ihren Objekten: {count}",
        "la couche manque, avec ses objets : {count}",
    ),
    "the layer is new": ("die Ebene ist neu", "la couche est nouvelle"),
    "the feature is missing": ("das Objekt fehlt", "l'objet manque"),
    "the feature is new": ("das Objekt ist neu", "l'objet est nouveau"),
    "the field {name} is missing": ("das Attribut {name} fehlt", "le champ {name} manque"),
    "the field {name} is new": ("das Attribut {name} ist neu", "le champ {name} est nouveau"),
    "the field {old} is now {new}": (
        "das Attribut {old} heisst nun {new}",
        "le champ {old} s'appelle désormais {new}",
    ),
    "its id is now {name}": ("sein Schlüssel ist nun {name}", "sa clé est désormais {name}"),
    "it is labelled {label}, and should be {frame}": (
        "angegeben ist {label} statt {frame}",
        "{label} est déclaré au lieu de {frame}",
    ),
    "{length} from where it belongs": ("{length} neben der Solllage", "à {length} de sa position"),
    "the height should be {old} and is {new}": (
        "die Höhe ist {new} statt {old}",
        "l'altitude est {new} au lieu de {old}",
    ),
    "the measure should be {old} and is {new}": (
        "der Messwert ist {new} statt {old}",
        "la mesure est {new} au lieu de {old}",
    ),
    "the geometry leaves its course by {length}": (
        "die Geometrie weicht um {length} von ihrem Verlauf ab",
        "la géométrie s'écarte de son tracé de {length}",
    ),
    "the geometry was valid and is no longer: {reason}": (
        "die Geometrie war gültig und ist es nicht mehr (GEOS: {reason})",
        "la géométrie était valide et ne l'est plus (GEOS : {reason})",
    ),
    "it lay on feature {name} of {layer}, and is now {length} beside it": (
        "er lag auf Objekt {name} von {layer} und liegt nun {length} daneben",
        "il était sur l'objet {name} de {layer} et s'en trouve à {length}",
    ),
    "moved by {length} to stay on a segment": (
        "um {length} verschoben, um an einer Strecke zu bleiben",
        "déplacé de {length} pour rester sur un segment",
    ),
    "moved by {length}, to stay on a segment or on its side of it": (
        "um {length} verschoben, um auf einer Strecke oder seiner Seite davon zu bleiben",
        "déplacé de {length} pour rester sur un segment ou du même côté",
    ),
    "it now overlaps feature {name} of {layer} by {area} m²": (
        "es überlappt nun Objekt {name} von {layer} um {area} m²",
        "il recouvre désormais l'objet {name} de {layer} sur {area} m²",
    ),
    "a gap of {area} m² has opened beside it": (
        "daneben ist eine Lücke von {area} m² entstanden",
        "un vide de {area} m² s'est ouvert à côté",
    ),
    "the area changes by {change} m², to {area} m²": (
        "die Fläche ändert um {change} m² auf {area} m²",
        "la surface varie de {change} m² et passe à {area} m²",
    ),
    "the coordinates were not converted at all": (
        "die Koordinaten wurden gar nicht transformiert",
        "les coordonnées n'ont pas été transformées",
    ),
    "only the plain offset of 2 000 000 / 1 000 000 was applied, which is wrong by up to 2 "
    "m; --step offset:inverse=true takes it off again": (
        "es wurden nur 2 000 000 / 1 000 000 addiert, was bis zu 2 m falsch ist; --step "
        "offset:inverse=true macht das rückgängig",
        "seule la translation de 2 000 000 / 1 000 000 a été appliquée, d'où des erreurs "
        "jusqu'à 2 m ; --step offset:inverse=true l'annule",
    ),
    "only the plain offset of 2 000 000 / 1 000 000 was applied, which is wrong by up to 2 m": (
        "es wurden nur 2 000 000 / 1 000 000 addiert, was bis zu 2 m falsch ist",
        "seule la translation de 2 000 000 / 1 000 000 a été appliquée, d'où des erreurs "
        "jusqu'à 2 m",
    ),
    "the NTv2 grid CHENyx06a was applied, which only approximates the official mesh": (
        "es wurde das NTv2-Gitter CHENyx06a angewendet, das die amtliche Vermaschung nur annähert",
        "la grille NTv2 CHENyx06a a été appliquée, qui ne fait qu'approcher le maillage officiel",
    ),
    "PROJ puts it {length} away": (
        "PROJ setzt ihn {length} daneben",
        "PROJ le place à {length} de là",
    ),
    "GDAL counts {theirs} features in {name}, not {ours}": (
        "GDAL zählt in {name} {theirs} Objekte statt {ours}",
        "GDAL compte {theirs} objets dans {name}, et non {ours}",
    ),
    "GDAL counts {theirs} values in {name}, not {ours}": (
        "GDAL zählt in {name} {theirs} Werte statt {ours}",
        "GDAL compte {theirs} valeurs dans {name}, et non {ours}",
    ),
    "it should have {old} bands, and has {new}": (
        "es hat {new} Kanäle statt {old}",
        "il a {new} bandes au lieu de {old}",
    ),
    "it should have {old} cells, and has {new}": (
        "es hat {new} Zellen statt {old}",
        "il a {new} cellules au lieu de {old}",
    ),
    "its palette is missing or has changed": (
        "die Farbtabelle fehlt oder ist verändert",
        "sa palette manque ou a changé",
    ),
    "the scale or offset of its values has changed": (
        "Faktor oder Nullpunkt der Werte ist verändert",
        "l'échelle ou le décalage de ses valeurs a changé",
    ),
    "the target does not reach here": (
        "das Ziel reicht nicht bis hierher",
        "la cible ne s'étend pas jusqu'ici",
    ),
    "cells that differ from the source, from here on: {count}": (
        "Zellen, die ab hier von der Quelle abweichen: {count}",
        "cellules qui diffèrent de la source à partir d'ici : {count}",
    ),
    "its georeference misplaces cells by up to {length}": (
        "die Georeferenz setzt Zellen bis zu {length} falsch",
        "son géoréférencement déplace des cellules jusqu'à {length}",
    ),
    "it is no geodata, and was not copied": (
        "sie enthält keine Geodaten und wurde nicht kopiert",
        "il ne contient pas de géodonnées et n'a pas été copié",
    ),
    "the target has no {name}": ("im Ziel fehlt {name}", "{name} manque dans la cible"),
    "its checksum is not that of the source": (
        "die Prüfsumme ist nicht jene der Quelle",
        "sa somme de contrôle n'est pas celle de la source",
    ),
    "it has no source": ("sie hat keine Quelle", "il n'a pas de source"),
    "the geometry was {old} and is {new}": (
        "die Geometrie war {old} und ist {new}",
        "la géométrie était {old} et est {new}",
    ),
    "{field} was {old} and is {new}": (
        "{field} war {old} und ist {new}",
        "{field} était {old} et est {new}",
    ),
}
