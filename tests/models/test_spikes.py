import numpy as np

from epf_torch.models.clustered.spikes import compress, expand


def test_compression_follows_the_formula_and_is_undone():
    prices = np.array([-300, 0, 50, 50 * np.e, 10_000])
    np.testing.assert_allclose(compress(prices, 50), [-300, 0, 50, 100, 50 + 50 * np.log(200)])
    np.testing.assert_allclose(expand(compress(prices, 50), 50), prices)
