import numpy as np
import polars as pl
import pytest

from catre.transforms.market.causes import fit_causes
from catre.transforms.market.estimation import NotEstimable
from catre.transforms.market.panel import yearly_change


def market(seed, capital, news, years=25, insurers=24):
    """Funds fall less than in step with losses, and the exposed move to higher, dearer layers after a loss."""
    random = np.random.default_rng(seed)
    insurer = np.repeat(np.arange(insurers), years)
    quarter = np.tile(np.arange(years), insurers) * 4 + insurer % 4
    losses = np.convolve(random.lognormal(-1.5, 1.5, years * 4 + 7), np.ones(8), "valid")[quarter]
    weighted = losses * random.exponential(size=insurers)[insurer]
    ln_variance = 0.05 * weighted + random.normal(0, 0.5, len(quarter))
    funds = -np.sqrt(losses)
    ln_price = 0.7 * ln_variance - capital * funds + news * weighted + random.normal(0, 0.2, len(quarter))
    panel = pl.DataFrame(
        {"insurer": insurer, "q": quarter, "ceded_variance": np.exp(ln_variance), "reinsurer_funds": funds}
    ).with_columns(insurer_variance=np.nan, beta=0.0)
    return panel.with_columns(d_ln_price=yearly_change(panel, ln_price)), losses, weighted


@pytest.mark.parametrize(("capital", "news"), [(0, 0), (0.3, 0), (0, 0.03), (0.3, 0.03)])
def test_each_cause_is_found_where_it_is_at_work_and_seldom_where_it_is_not(capital, news):
    fits = pl.concat(fit_causes(*market(seed, capital, news)) for seed in range(40))
    for cause, truth in (("capital", capital), ("news", news)):
        own = fits.filter(cause=cause)
        found = ((own["estimate"] > 0) & (own["p_value"] < 0.025)).mean()
        assert found >= 0.9 if truth else found <= 0.075
    assert fits.filter(cause="news")["estimate"].mean() == pytest.approx(100 * news, abs=0.1)


def test_a_panel_with_no_renewal_cannot_be_fitted():
    with pytest.raises(NotEstimable):
        fit_causes(*market(0, 0, 0, years=1))
