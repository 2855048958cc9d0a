"""One posterior, written as each sampler writes it, gives one answer; or the cause, and the key that settles it."""

import io
import json
import pickle
from functools import cache

import emcee
import h5py
import numpy as np
import pandas as pd
import pytest
import yaml
from conftest import run_json
from scipy.special import softmax

from sublens._util import columns, tables
from sublens.cli import main
from sublens.exchange import _chains

NAMES = ["bs", "xs", "ys"]
NORMAL = np.random.default_rng(4).normal(size=(400, 3))
MIDDLE, SIGMAS = np.array([[0.05, 0.9, 0.75], [0.005, 0.02, 0.02]])
SAMPLES, CHI2 = MIDDLE + NORMAL * SIGMAS, (NORMAL**2).sum(axis=1)
# They favour heavy subhalos, so that a reader which ignores them is far off.
WEIGHTS = np.exp(NORMAL[:, 0]) / np.exp(NORMAL[:, 0]).sum()
LISTED = {"run.paramnames": "bs  b_s\nxs  x\nys*  y\n"}


def rows(*columns, fmt="%.10e", delimiter=" "):
    np.savetxt(text := io.StringIO(), np.column_stack(columns), fmt, delimiter)
    return text.getvalue()


def csv(heading, *columns):
    return f"{heading}\n{rows(*columns, delimiter=',')}"


@pytest.fixture
def written(tmp_path):
    """The lens file, whose chain is the first of these files."""

    def write(files, **keys):
        for name, content in files.items():
            if content is not None:
                (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        subhalo = {"profile": "pseudo_jaffe", "b_s": "bs", "x": "xs", "y": "ys"}
        model = {"host": {"b": 1.1, "q": 0.8, "theta": 30}, "subhalos": [subhalo]}
        content = {"chain": next(iter(files)), "redshifts": {"lens": 0.3, "source": 1.5}, "model": model} | keys
        (tmp_path / "lens.yaml").write_text(yaml.safe_dump(content))
        return tmp_path / "lens.yaml"

    return write


@pytest.fixture
def mass(written, capsys):
    return lambda files, **keys: run_json(capsys, "radius", written(files, **keys))["subhalos"][0]["effective_mass"]


@pytest.fixture
def expected(mass):
    def of(samples=SAMPLES, weights=None):
        weights = np.ones(len(samples)) if weights is None else weights
        return pytest.approx(mass({"plain.csv": csv("bs,xs,ys,weight", samples, weights)}, burn_in=0), rel=1e-5)

    return of


WEIGHTED = {
    "QLens": {"run": "# Sampler: MultiNest, n_livepts = 200\n# lnZ = -12\n" + rows(WEIGHTS, SAMPLES, CHI2)} | LISTED,
    "QLens's T-Walk": {"run_3.0": rows(WEIGHTS, SAMPLES, CHI2)} | LISTED,
    "QLens, renamed": {"run.dat": rows(WEIGHTS, SAMPLES, CHI2)} | LISTED,
    "GetDist": {"run_1.txt": rows(WEIGHTS, CHI2 / 2, SAMPLES)} | LISTED,
    "MultiNest": {
        "1-.txt": "0.990000000000000005-101 0.5D+03 0.3E+00 0.1E+01 0.1E+01\n" + rows(WEIGHTS, CHI2, SAMPLES),
        "1-params.json": json.dumps(NAMES),
    },
    "cobaya": {"run.1.txt": "#  weight minuslogpost bs xs ys chi2\n" + rows(WEIGHTS, CHI2 / 2, SAMPLES, CHI2)},
    "UltraNest": {"weighted_post.txt": "weight logl bs xs ys\n" + rows(WEIGHTS, -CHI2 / 2, SAMPLES)},
    "anesthetic": {
        "a.csv": csv(",,bs,xs,ys\nlabels,,$b_s$,$x$,$y$\n,weights,,,", np.arange(400), WEIGHTS, SAMPLES),
    },
    "dynesty": {"a.csv": csv("bs,xs,ys,logwt,logvol", SAMPLES, np.log(WEIGHTS) + 3000, -CHI2)},
    "nautilus": {"a.csv": csv("bs,xs,ys,log_w", SAMPLES, np.log(WEIGHTS)) + "-1,9,9,-inf\n"},
    "log10": {"a.csv": csv("bs,xs,ys,log10_weight", SAMPLES, np.log10(WEIGHTS))},
    "units": {"a.csv": csv("bs,xs,ys,weight\narcsec,arcsec,arcsec,prob", SAMPLES, WEIGHTS)},
    "prob": {"a.csv": csv("bs,xs,ys,prob", SAMPLES, WEIGHTS)},
    "any name": {"a.csv": csv("bs,xs,ys,Gewicht,chi2", SAMPLES, WEIGHTS, CHI2)},
    "any name of a logarithm": {"a.csv": csv("bs,xs,ys,lnq,log_prob", SAMPLES, np.log(WEIGHTS), -CHI2 / 2)},
    "COOLEST": {"a.csv": csv("bs,xs,ys,probability_weights", SAMPLES, WEIGHTS)},
    "rows of no weight": {"a.csv": csv("bs,xs,ys,weight", SAMPLES, WEIGHTS) + "-1,nan,1,0\n-1,1,1,1e-200\n"},
    "its own heading": {"run.csv": csv("weight,ys,xs,bs,chi2", WEIGHTS, SAMPLES[:, ::-1], CHI2)} | LISTED,
}


@pytest.mark.parametrize("files", WEIGHTED.values(), ids=WEIGHTED)
def test_weighted_text(mass, expected, files):
    assert mass(files) == expected(weights=WEIGHTS) != mass({"equal.csv": csv("bs,xs,ys", SAMPLES)})


@pytest.mark.parametrize(
    ("files", "keys"),
    [
        ({"runpost_equal_weights.dat": rows(SAMPLES, -CHI2 / 2)} | LISTED, {}),
        ({"run_equal_weights.txt": rows(np.ones(400), CHI2, SAMPLES)} | LISTED, {}),
        ({"a.csv": csv("bs,xs,ys,log_prob,w", SAMPLES, -CHI2 / 2, NORMAL[::-1, 0])}, {}),
        ({"a.csv": csv("0,1,2", SAMPLES)}, {"columns": NAMES}),
        ({"a.csv": csv("bs,xs,ys,loglike", SAMPLES[np.argsort(-(NORMAL[:, 0] ** 3))], np.sort(-CHI2))}, {}),
        ({"bare.txt": rows(SAMPLES)}, {"columns": NAMES}),
        ({"a.csv": csv(",bs,xs,ys\nlabels,$b_s$,$x$,$y$", np.arange(400), SAMPLES)}, {}),
        ({"a.csv": csv("bs,xs,ys,weight", SAMPLES, WEIGHTS)}, {"weights": "none"}),
        ({"a.csv": csv("bs,xs,ys", np.vstack([SAMPLES[:100] * 2, SAMPLES]))}, {"burn_in": 0.2}),
    ],
)
def test_text_of_equal_weights(mass, expected, files, keys):
    assert mass(files, **keys) == expected()


def test_arrays(mass, expected, tmp_path):
    named = dict(zip(NAMES, SAMPLES.T, strict=True))
    np.save(tmp_path / "plain.npy", SAMPLES.astype(">f8"))
    np.save(tmp_path / "fields.npy", pd.DataFrame(named | {"weight": WEIGHTS}).to_records())
    np.savez(tmp_path / "dynesty.npz", samples=SAMPLES, samples_u=NORMAL, logwt=np.log(WEIGHTS), bound=[None])
    np.savez(tmp_path / "named.npz", **named, log_w=np.log(WEIGHTS), log_z=1.0)
    with h5py.File(tmp_path / "two.h5", "w") as file:
        file["first/samples"], file["second/samples"], file["second/weights"] = NORMAL, SAMPLES, WEIGHTS
        file["second"].attrs["names"] = NAMES
    assert mass({"plain.npy": None}, columns=NAMES) == expected()
    for name in ("fields.npy", "dynesty.npz", "named.npz", "two.h5[second]"):
        assert mass({name: None}, columns=NAMES * (name == "dynesty.npz")) == expected(weights=WEIGHTS)


def test_emcees_chains_lose_their_burn_in_and_their_unfilled_steps(mass, expected, tmp_path):
    def log_prob(point):
        return -0.5 * np.sum(((point - [0.05, 0.9, 0.75]) / 0.005) ** 2)

    sampler = emcee.EnsembleSampler(40, 3, log_prob, backend=emcee.backends.HDFBackend(tmp_path / "run.h5"))
    sampler.random_state = np.random.RandomState(0).get_state()
    for step, _ in enumerate(sampler.sample(SAMPLES[:40], iterations=100)):
        if step == 24:
            break
    kept = expected(sampler.get_chain(discard=10, flat=True))
    np.save(tmp_path / "steps_first.npy", sampler.get_chain())
    np.save(tmp_path / "walkers_first.npy", sampler.get_chain().swapaxes(0, 1))
    for name in ("run.h5", "steps_first.npy", "walkers_first.npy"):
        assert mass({name: None}, columns=NAMES, burn_in=10) == kept
    assert mass({"run.h5": None}, columns=NAMES, burn_in=0) == expected(sampler.get_chain(flat=True))


@cache
def walked(start, steps=600):
    """[step, walker, parameter] and ln P, of walkers that start in a small ball so many σ from `SAMPLES`' middle."""
    sampler = emcee.EnsembleSampler(32, 3, lambda points: -0.5 * (points**2).sum(axis=1), vectorize=True)
    sampler.random_state = np.random.RandomState(0).get_state()
    sampler.run_mcmc(start + 1e-4 * NORMAL[:32], steps)
    return MIDDLE + sampler.get_chain() * SIGMAS, sampler.get_log_prob()


@pytest.mark.parametrize("start", [0, 25])
@pytest.mark.parametrize("form", ["array", "flat", "labelled"])
def test_a_burn_in_is_found(mass, tmp_path, form, start):
    chain, _ = walked(start)
    truth = mass({"a.csv": csv("bs,xs,ys", MIDDLE + np.random.default_rng(0).normal(size=(10_000, 3)) * SIGMAS)})
    np.save(tmp_path / "chain.npy", chain)
    if form == "array":
        files = {"chain.npy": None}
    elif form == "flat":
        files = {"a.txt": rows(chain.reshape(-1, 3))}
    else:
        files = {"a.csv": csv("walker,bs,xs,ys", np.arange(32).repeat(200), chain[::3].swapaxes(0, 1).reshape(-1, 3))}
    assert mass(files, columns=NAMES) == pytest.approx(truth, rel=0.03)
    if start:
        assert mass(files, columns=NAMES, burn_in=0)["high"] > 2 * truth["high"]


def test_walkers_one_after_another_each_lose_their_burn_in(mass):
    chain, _ = walked(25)
    flat = mass({"a.csv": csv("bs,xs,ys", chain.swapaxes(0, 1).reshape(-1, 3))})
    assert flat == pytest.approx(mass({"a.csv": csv("bs,xs,ys", chain[300:].reshape(-1, 3))}, burn_in=0), rel=0.03)


@pytest.mark.parametrize("sign", ["weight", "log_prob"])
def test_a_single_walk_loses_its_burn_in(written, capsys, sign):
    walk = np.vstack([np.linspace(30, 3, 100)[:, None] * [1, 1, 1], NORMAL])
    column = 1 + np.arange(500) % 3 if sign == "weight" else -0.5 * (walk**2).sum(axis=1)
    path = written({"a.csv": csv(f"bs,xs,ys,{sign}", MIDDLE + walk * SIGMAS, column)})
    assert run_json(capsys, "radius", path)["burn_in_rows"] == pytest.approx(100, abs=15)


def test_a_stuck_walker_is_dropped(mass, tmp_path):
    chain, ln_posterior = (each.copy() for each in walked(0))
    np.savez(tmp_path / "sound.npz", chain=chain, log_prob=ln_posterior)
    chain[:, :2, 0], ln_posterior[:, :2] = MIDDLE[0] + 20 * SIGMAS[0], -200
    np.savez(tmp_path / "stuck.npz", chain=chain, log_prob=ln_posterior)
    sound, stuck = (mass({name: None}, columns=NAMES) for name in ("sound.npz", "stuck.npz"))
    assert stuck == pytest.approx(sound, rel=0.03)


def test_walkers_that_have_not_settled_are_refused(written, capsys, tmp_path):
    np.save(tmp_path / "chain.npy", walked(25)[0][:70])
    assert main(["radius", str(written({"chain.npy": None}, columns=NAMES))]) == 2
    assert "it has not settled" in capsys.readouterr().err


def test_a_long_chain_is_read_in_blocks_and_measured_by_draws(written, capsys, monkeypatch, tmp_path):
    normal = np.random.default_rng(1).normal(size=(12_000, 3))
    path = written({"a.csv": csv("bs,xs,ys,weight", MIDDLE + normal * SIGMAS, np.exp(normal[:, 0]))})
    whole = run_json(capsys, "radius", path, "--samples", tmp_path / "whole.csv")
    monkeypatch.setattr(_chains, "MOST_MEASURED", 4000)
    monkeypatch.setattr(columns, "_BLOCK_CHARACTERS", 50_000)
    drawn = run_json(capsys, "radius", path, "--samples", tmp_path / "drawn.csv")
    assert (whole["draws"], drawn["draws"], drawn["samples"]) == (None, 4000, 12_000)
    assert drawn["subhalos"][0]["effective_mass"] == pytest.approx(whole["subhalos"][0]["effective_mass"], rel=0.01)
    assert (tmp_path / "drawn.csv").read_text() == (tmp_path / "whole.csv").read_text()

    with (tmp_path / "a.csv").open("a") as file:
        file.write("# a remark\n0.05,oops,0.7,1\n")
    assert main(["radius", str(path)]) == 2 and "line 12003: xs must be a number" in capsys.readouterr().err
    monkeypatch.setattr(tables, "MOST_CELLS", 30_000)
    assert main(["radius", str(path)]) == 2 and "at most 30,000 numbers" in capsys.readouterr().err


def test_it_says_which_weights_it_used_and_how_many_samples_they_are_worth(written, capsys, caplog, tmp_path):
    path = written({"a.csv": csv("bs,xs,ys,log_w", SAMPLES, np.log(WEIGHTS)) + "1,1,1,-inf\n"})
    found = run_json(capsys, "radius", path, "--samples", tmp_path / "each.csv")
    assert (found["weights"], found["effective_samples"]) == ("exp(log_w)", pytest.approx(1 / (WEIGHTS @ WEIGHTS)))
    assert pd.read_csv(tmp_path / "each.csv")["effective_mass"].isna().tolist() == [False] * 400 + [True]
    assert not caplog.text
    assert main(["radius", str(written({"a.csv": csv("bs,xs,ys", SAMPLES[:5].repeat(100, axis=0))}))]) == 0
    assert "500 samples, of equal weight; the effective sample size is 5" in capsys.readouterr().out
    assert "is only 5" in caplog.text


@pytest.mark.parametrize(
    ("files", "keys", "message"),
    [
        ({"run.txt": rows(WEIGHTS, SAMPLES, CHI2)} | LISTED, {}, "set chain_layout"),
        ({"run.dat": rows(WEIGHTS, SAMPLES, NORMAL[::-1, 0])} | LISTED, {}, "set chain_layout"),
        ({"run.txt": rows(SAMPLES, CHI2)} | LISTED, {}, "has 4 columns, and 3 names"),
        ({"run_dead-birth.txt": rows(SAMPLES, CHI2, CHI2)} | LISTED, {}, "with no weights"),
        ({"weighted_post_untransformed.txt": csv("bs,xs,ys", SAMPLES)}, {}, "unit cube"),
        ({"a.csv": csv("bs,xs,ys,logL_birth", SAMPLES, CHI2)}, {}, "a nested sampler's points"),
        ({"a.csv": csv("bs,xs,ys,wt,log_w", SAMPLES, WEIGHTS, CHI2)}, {}, "wt and log_w may be its weights"),
        ({"a.csv": csv("bs,xs,ys,p", SAMPLES, -CHI2)}, {"weights": "p"}, "line 2: p is negative; if it holds log"),
        ({"a.csv": csv("bs,xs,ys,weight", SAMPLES, 0 * CHI2)}, {}, "weight is 0 in every row"),
        (
            {"a.csv": csv("bs,xs,ys", SAMPLES), "b.csv": csv("bs,xs,ys,weight", SAMPLES, WEIGHTS)},
            {"chain": ["a.csv", "b.csv"]},
            "a.csv: has no column called 'weight'",
        ),
        ({"a.csv": csv("bs,xs,ys", SAMPLES[:7]) + "-2,1,1\n" + rows(SAMPLES, delimiter=",")}, {}, "line 9 (bs = -2, "),
        ({"a.csv": csv("bs,xs,ys", SAMPLES) + "1,1,1,1\n"}, {}, "line 402 is longer than line 2"),
        ({"a.csv": csv("bs,xs,ys", SAMPLES)}, {"burn_in": 400}, "would leave nothing of the 400 steps"),
        ({"a.csv": csv("PAR1,bs,xs,ys,w", CHI2, SAMPLES, 3 * WEIGHTS)}, {}, "w may hold its weights"),
        ({"a.csv": csv("bs,xs,ys,prob", SAMPLES, np.exp(-CHI2 / 2))}, {}, "prob may hold its weights"),
        ({"a.csv": csv("bs,xs,ys,prob,chi2", SAMPLES, softmax(-CHI2 / 2), CHI2)}, {}, "the posterior's density"),
        ({"a.csv": csv("bs,xs,ys", np.vstack([SAMPLES[:100] * 2, SAMPLES]))}, {}, "a burn-in or another mode"),
        ({"a.csv": csv("bs,xs,ys", SAMPLES)}, {"model": {"host": {"b": 1}}}, "the model names none of its columns"),
        ({"run": rows(WEIGHTS[:9], SAMPLES[:9], CHI2[:9])} | LISTED, {}, "set chain_layout"),
        ({"a.csv": "bs;xs;ys\n0,05;0,9;0,75\n0,05;1.000;0,75\n"}, {}, "line 3: xs must be a number (got '1.000')"),
        ({"a.csv": 'bs,xs,ys\n0.05,"1,000,000","2,000,000"\n0.05,1,1\n'}, {}, "line 2: xs must be a number"),
        ({"a.pkl": pickle.dumps({})}, {}, "its format is Python pickle"),
        ({"a.h5": b"\x89HDF\r\n\x1a\n cut off"}, {}, "not a whole HDF5 file"),
    ],
)
def test_what_cannot_be_read_rightly_gets_the_cause(written, capsys, files, keys, message):
    assert main(["radius", str(written(files, **keys))]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_the_keys_settle_it(mass, expected):
    right = expected(weights=WEIGHTS)
    assert mass({"run.txt": rows(WEIGHTS, SAMPLES, CHI2)} | LISTED, chain_layout="QLens") == right
    assert mass({"a.csv": csv("bs,xs,ys,p", SAMPLES, np.log(WEIGHTS))}, log_weights="p") == right


def test_arrays_that_are_no_posterior_or_have_no_names(written, capsys, tmp_path):
    np.save(tmp_path / "plain.npy", SAMPLES)
    np.save(tmp_path / "objects.npy", {"samples": SAMPLES})
    with h5py.File(tmp_path / "nautilus.h5", "w") as file:
        file["sampler/points_0"] = SAMPLES
        file["sampler"].attrs["shell_log_v"] = [0.0]
    for name, message in {"plain.npy": "`columns`", "objects.npy": "pickled", "nautilus.h5": "unit cube"}.items():
        assert main(["radius", str(written({name: None}))]) == 2 and message in capsys.readouterr().err
