"""The finding codes of point clouds."""

from triframe.pipeline.model.codes import Code

TOPIC = "Point clouds"

# fmt: off
CODES = (
    Code("point-index-dropped", "warning",
        "A spatial index (COPC, LAX) or tiling record would be stale, and is left out.",
        de="Ein räumlicher Index (COPC, LAX) oder Kacheleintrag wäre veraltet und entfällt.",
        fr="Un index spatial (COPC, LAX) ou un descripteur de tuile serait périmé et est omis.",
        loss=True),
    Code("waveform-directions-stay", "warning",
        "The directions of the waveforms do not follow the transformation.",
        de="Die Richtungen der Wellenformen folgen der Transformation nicht.",
        fr="Les directions des formes d'onde ne suivent pas la transformation."),
    Code("scale-changed", "warning",
        "The source's scale cannot hold the new coordinates, so they are stored with another.",
        de="Die Auflösung der Quelle fasst die neuen Koordinaten nicht; sie erhalten eine andere.",
        fr="L'échelle de la source ne convient pas aux nouvelles coordonnées ; une autre sert."),
)
# fmt: on
