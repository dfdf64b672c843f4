"""The texts of a block's page, beyond those of a fit's."""

TEXTS = {
    "{count} sheet": ("{count} Blatt", "{count} feuille"),
    "{count} sheets": ("{count} Blättern", "{count} feuilles"),
    "Sheet": ("Blatt", "Feuille"),
    "Sheets": ("Blätter", "Feuilles"),
    "Points": ("Punkte", "Points"),
    "{control} control, {ties} tie": (
        "{control} Passpunkte, {ties} Verknüpfungspunkte",
        "{control} d'ajustage, {ties} de liaison",
    ),
    "Weights": ("Gewichte", "Poids"),
    "by plan scale or sigma": ("nach Planmassstab oder Sigma", "selon l'échelle du plan ou sigma"),
    "equal, with sigma as found": (
        "gleich, mit dem geschätzten Sigma",
        "égaux, avec le sigma estimé",
    ),
    "At control points": ("An Passpunkten", "Aux points d'ajustage"),
    "At tie points": ("An Verknüpfungspunkten", "Aux points de liaison"),
    "By chance": ("Durch Zufall", "Par hasard"),
    "about {count} of so many residuals fail": (
        "fallen etwa {count} von so vielen Restklaffen durch",
        "environ {count} écarts échouent sur un tel nombre",
    ),
    "Verdict": ("Urteil", "Verdict"),
    "accepted": ("angenommen", "accepté"),
    "not accepted": ("nicht angenommen", "non accepté"),
    "Control": ("Passpunkte", "Ajustage"),
    "Ties": ("Verknüpfungen", "Liaisons"),
    "Sigma expected [mm]": ("Sigma erwartet [mm]", "Sigma attendu [mm]"),
    "Found [mm]": ("Geschätzt [mm]", "Estimé [mm]"),
    "Placed to [mm]": ("Lagegenauigkeit [mm]", "Précision [mm]"),
    "A sheet is accepted if its sigma is under 1.5 times the expected one, and all its "
    "standardised residuals are under 3.5.": (
        "Ein Blatt ist angenommen, wenn sein Sigma unter dem 1,5-Fachen des erwarteten liegt "
        "und alle normierten Restklaffen unter 3,5.",
        "Une feuille est acceptée si son sigma reste sous 1,5 fois celui attendu, et tous ses "
        "écarts normés sous 3,5.",
    ),
    "'Placed to' is the standard deviation of its fit.": (
        "Die Lagegenauigkeit ist die Standardabweichung seiner Einpassung.",
        "La précision est l'écart type de son ajustage.",
    ),
    "{point} on {sheet}": ("{point} auf {sheet}", "{point} sur {sheet}"),
    "A residual is the given or adjusted point minus where the sheet's model puts it.": (
        "Eine Restklaffe ist der gegebene oder ausgeglichene Punkt minus seine Lage nach dem "
        "Blatt.",
        "Un écart résiduel est le point donné ou compensé moins sa position selon la feuille.",
    ),
    "Rotation [gon]": ("Drehung [gon]", "Rotation [gon]"),
    "Scale": ("Massstab", "Échelle"),
    "Least scale": ("Kleinster Massstab", "Échelle minimale"),
    "Azimuth [gon]": ("Azimut [gon]", "Gisement [gon]"),
    "East and north are the image of 0 / 0, and a scale is in metres for the sheet's unit.": (
        "Ost und Nord sind das Bild von 0 / 0; ein Massstab gibt Meter je Einheit des Blatts an.",
        "Est et nord sont l'image de 0 / 0 ; une échelle est en mètres par unité de la feuille.",
    ),
    "The azimuth is that of an affine's greatest scale, on the sheet.": (
        "Das Azimut gehört zum grössten Massstab einer Affinität, auf dem Blatt.",
        "Le gisement est celui de la plus grande échelle d'une affinité, sur la feuille.",
    ),
    "Tie points": ("Verknüpfungspunkte", "Points de liaison"),
    "Map of the block": ("Karte des Blocks", "Carte du bloc"),
    "Map of the sheets, their points and the residuals": (
        "Karte der Blätter, ihrer Punkte und der Restklaffen",
        "Carte des feuilles, de leurs points et des écarts résiduels",
    ),
    "Each sheet is drawn as the hull of its points. Each vector is one sheet's residual at "
    "a point; of very many, only the 2000 longest are drawn.": (
        "Jedes Blatt ist als Hülle seiner Punkte gezeichnet. Jeder Vektor ist die Restklaffe "
        "eines Blatts in einem Punkt; von sehr vielen erscheinen nur die 2000 längsten.",
        "Chaque feuille est dessinée comme l'enveloppe de ses points. Chaque vecteur est "
        "l'écart d'une feuille en un point ; s'ils sont très nombreux, seuls les 2000 plus "
        "longs figurent.",
    ),
}

MESSAGES = {
    "suspect point {name} differs by {size} between the sheets {one} and {other}; check it,"
    " or --exclude {value}": (
        "der verdächtige Punkt {name} weicht zwischen den Blättern {one} und {other} um {size} "
        "ab; prüfen, oder --exclude {value}",
        "le point suspect {name} diffère de {size} entre les feuilles {one} et {other} ; le "
        "vérifier, ou --exclude {value}",
    ),
    "suspect point {name} is {size} off on the sheet {sheet}; check it, or --exclude {value}": (
        "der verdächtige Punkt {name} liegt auf dem Blatt {sheet} {size} daneben; prüfen, oder "
        "--exclude {value}",
        "le point suspect {name} s'écarte de {size} sur la feuille {sheet} ; le vérifier, ou "
        "--exclude {value}",
    ),
    "sheet {name} shows a sigma of {found}, where {expected} is expected": (
        "das Blatt {name} zeigt ein Sigma von {found} statt {expected}",
        "la feuille {name} montre un sigma de {found} au lieu de {expected}",
    ),
    "sheet {name} shows a sigma of {found}, where {expected} is expected; it seems to have "
    "shrunk: try --model {value}": (
        "das Blatt {name} zeigt ein Sigma von {found} statt {expected}; es scheint verzogen: "
        "--model {value} versuchen",
        "la feuille {name} montre un sigma de {found} au lieu de {expected} ; elle semble avoir"
        " joué : essayer --model {value}",
    ),
    "sheet {name} is placed only to {size}; add a control point on or near it": (
        "das Blatt {name} ist nur auf {size} genau gelagert; ihm fehlt ein naher Passpunkt",
        "la feuille {name} n'est placée qu'à {size} près ; il lui manque un point d'ajustage "
        "proche",
    ),
}
