import numpy as np

from triframe.pipeline.model.statistics import Sample


def test_the_sample_is_small_even_and_independent_of_the_batches():
    points = np.arange(20_000.0).reshape(-1, 2)
    whole, pieces = Sample(), Sample()
    whole.add(points, points + 1)
    for piece in np.array_split(points, 137):
        pieces.add(piece, piece + 1)
    assert whole.rows() == pieces.rows() == np.hstack([points, points + 1])[::32].tolist()
