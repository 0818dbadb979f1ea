from dataclasses import dataclass

import h5py
import numpy as np
import pytest
from PIL import Image

from ringtomo import InputError, Population, Simulator
from ringtomo.data import generation
from ringtomo.physics.phantoms import Ellipses, Images, Mix, Shapes, Tissue, Trunk
from ringtomo.physics.rig import RigSimulator
from ringtomo.trees.simulator import WoodSimulator

CORNERS = [[10.0, 5.0], [10.4, 5.0], [10.4, 5.6], [10.0, 5.6]]
RIG = {"sensors": CORNERS, "outline": CORNERS, "pairs": ["0111", "0011", "0001", "0000"]}
COLUMN = RigSimulator(RIG | {"medium": "confined", "speed": 4000.0}, grid=24)
RING = Simulator(8, 8, 24)
SPLITS = ("train", "val", "test")


def stack(count=20):
    """Each map has its own slow corner, at the greatest x and the least y."""
    maps = np.full((count, 21, 31), 4000.0)
    maps[:, 14:, :10] = np.linspace(2000, 3000, count)[:, None, None]
    return maps


def folder_of(path, maps):
    path.mkdir(exist_ok=True)
    for k, speed in enumerate(maps):
        np.save(path / f"{k:03}.npy", speed)
    return path


def test_a_map_lies_about_the_sensors_in_metres_and_gives_its_times(tmp_path):
    np.save(tmp_path / "maps.npy", stack())
    sample = Population(COLUMN, Images(tmp_path / "maps.npy", 0.4)).simulate("test", [0])
    speed, (_, diagonal, upright, *_) = sample["speed"][0], sample["times"][0]
    assert speed.shape[1] / speed.shape[0] == pytest.approx(1.5, rel=0.08)
    assert speed[-1, 0] in np.float32(stack()[:, -1, 0]) and speed[-1, 0] <= 3000
    assert np.mean(speed < 3500) == pytest.approx(1 / 9, abs=0.03)
    assert [diagonal, upright] == pytest.approx([np.hypot(0.4, 0.6) / 4000, 0.6 / 4000], rel=2e-3)


def test_every_way_of_saving_maps_paints_the_same(tmp_path):
    shades = np.round((stack(5) - 2000) / 2000 * 255)
    maps = 2000 + shades / 255 * 2000
    np.save(tmp_path / "stack.npy", np.asfortranarray(maps))
    with h5py.File(tmp_path / "stack.h5", "w") as file:
        file["x"], file["models/speed"] = np.arange(21), maps
    for name in "grey", "deep", "rgba":
        (tmp_path / name).mkdir()
        (tmp_path / name / "notes.txt").write_text("Not a map.")
    for k, seen in enumerate(shades.transpose(0, 2, 1)[:, ::-1]):  # y runs up a picture
        Image.fromarray(seen.astype(np.uint8)).save(tmp_path / f"grey/{k}.png")
        Image.fromarray((257 * seen).astype(np.uint16)).save(tmp_path / f"deep/{k}.PNG")
        Image.fromarray(seen.astype(np.uint8)).convert("RGBA").save(tmp_path / f"rgba/{k}.tif")
    phantoms = [Images(tmp_path / name, 0.4) for name in ("stack.npy", "stack.h5")]
    phantoms += [Images(tmp_path / name, 0.4, [2000, 4000]) for name in ("grey", "deep", "rgba")]
    expected = Images(folder_of(tmp_path / "arrays", maps), 0.4).paint([3], 16)
    assert expected[-1, 0] > 0.3 and abs(expected[:8]).max() < 1e-9
    for phantom in phantoms:
        np.testing.assert_allclose(phantom.paint([3], 16), expected, atol=1e-5)


@dataclass
class Files:
    """As a user would write one that reads so many files."""

    count: int

    def draw(self, rng):
        return np.array([rng.integers(self.count)])

    def paint(self, index, n):
        return np.full((n, n), index[0] / self.count) * (np.arange(n) > n / 2)


@pytest.mark.parametrize("count", [3, 40, 300])
@pytest.mark.parametrize("kind", ["images", "a user's class", "both in a mix"])
def test_no_medium_is_in_two_splits(tmp_path, kind, count):
    np.save(tmp_path / "maps.npy", np.concatenate([stack(count)] * 2))  # each of them twice
    images, own = Images(tmp_path / "maps.npy", 0.4), Files(count)
    phantom = {"images": images, "a user's class": own}.get(kind, Mix({"a": images, "b": own}))
    population = Population(RING, phantom)
    drawn = [population.simulate(split, range(60))["perturbation"] for split in SPLITS]
    media = [{one.tobytes() for one in samples} for samples in drawn]
    assert sum(map(len, media)) == len(set.union(*media))
    assert len(media[0]) >= min(0.5 * count, 40) - 1


def test_edited_maps_give_a_new_data_set_and_moved_ones_the_same(tmp_path):
    def cached(name, maps):
        phantom = Mix({"mine": Images(folder_of(tmp_path / name, maps), 0.4)})
        return generation.cache_path(tmp_path, Population(COLUMN, phantom), {"train": 1})

    edited = stack()
    edited[7, 3, 3] += 1
    assert cached("a", stack()) == cached("b", stack()) != cached("a", edited)


def test_only_a_rigs_training_maps_are_warped(tmp_path):
    np.save(tmp_path / "maps.npy", stack(3))

    def media(simulator, split, **options):
        population = Population(simulator, Images(tmp_path / "maps.npy", 0.4, **options))
        times = next(iter(population.simulate(split, range(6)).values()))
        return len(np.unique(times, axis=0))

    assert media(COLUMN, "train") == 6
    assert media(COLUMN, "val") == media(COLUMN, "train", warp=0) == media(RING, "train") == 1


def spoiled(value):
    maps = stack()
    maps[4, 2, 2] = value
    return maps


@pytest.mark.parametrize(
    ("maps", "width", "message"),
    [
        (spoiled(np.nan), 0.4, "004.npy holds NaN"),
        (spoiled(0), 0.4, "004.npy holds a speed of 0"),
        ([*stack(4), np.ones((20, 31))], 0.4, r"004.npy has shape \(20, 31\)"),
        (stack(), None, "no unit of length"),
        (stack(2), 0.4, "2 different maps, too few"),
        ([stack()[0]] * 30, 0.4, "1 different map, too few"),
        ([], 0.4, "holds no maps"),
        (stack(), 400, "400 by 600 m, and the sensors span 0.4 by 0.6"),
        (stack().transpose(0, 2, 1), 0.6, "x as the first axis"),
        (stack() / 1000, 0.4, "give speeds in m/s"),
    ],
)
def test_bad_maps_are_refused_before_any_sample(tmp_path, maps, width, message):
    with pytest.raises(InputError, match=message):
        Population(COLUMN, Images(folder_of(tmp_path / "maps", maps), width))


def test_a_picture_needs_its_speeds_and_no_colours(tmp_path):
    Image.new("RGB", (8, 8), "red").save(tmp_path / "a.png")
    for speeds, message in (None, "phantom.speeds="), ([1, 2], "in colour"), ([2, 1], "low,high"):
        with pytest.raises(InputError, match=message):
            Images(tmp_path, 1, speeds)


@pytest.mark.parametrize("simulator", [RING, COLUMN, WoodSimulator(48)], ids=type)
def test_any_phantom_joins_a_mix_under_any_simulator(tmp_path, simulator):
    np.save(tmp_path / "maps.npy", stack())
    for family in (
        Trunk(sound=0),
        Shapes(),
        Ellipses(),
        Tissue(),
        Images(tmp_path / "maps.npy", 0.4),
    ):
        for phantom in family, Mix({"only": family}):
            samples = Population(simulator, phantom).simulate("train", [0])
            sample = {name: array[0] for name, array in samples.items()}
            assert np.isfinite(simulator.measured(sample)[1]).all()
            assert np.nanstd(simulator.truth(sample).slowness) > 1e-4


@pytest.mark.parametrize("seed", range(12))
def test_shapes_are_the_same_on_any_grid(seed):
    shapes = Shapes()
    drawn = shapes.draw(np.random.default_rng(seed))
    coarse, fine = shapes.paint(drawn, 21), shapes.paint(drawn, 41)
    np.testing.assert_allclose(coarse, fine[::2, ::2], atol=1e-9)
    assert coarse.min() > -1 and np.ptp(coarse) > 0


def places(population, split):
    """The slow corner's speed in each sample of a split that takes each map once."""
    samples = population.simulate(split, range(population.count(split)))
    return sorted(samples["speed"][:, -1, 0].tolist())


@pytest.mark.parametrize("form", ["folders", "groups", "stacks", "no val"])
def test_an_official_split_is_kept_and_its_test_takes_each_map_once(tmp_path, form):
    parts = dict(zip(SPLITS, np.split(stack(), [11, 13]), strict=True))
    path = tmp_path / "maps.h5" if form == "groups" else tmp_path
    for split, maps in parts.items():
        if form == "groups":
            with h5py.File(path, "a") as file:
                file[f"{split}/speed"] = maps
        elif form == "stacks":
            np.save(path / f"{split}.npy", maps)
        elif (form, split) != ("no val", "val"):
            folder_of(path / split, maps)
    population = Population(COLUMN, Images(path, 0.4, warp=0))
    assert places(population, "test") == pytest.approx(parts["test"][:, -1, 0])
    trained = population.simulate("train", range(40))["speed"][:, -1, 0]
    assert trained.max() <= parts["train"][-1, -1, 0] + 0.01
    assert not {*trained.tolist()} & {*places(population, "val")}


@pytest.mark.parametrize(
    ("axes", "stored"),
    [
        (["channel", "depth", "x"], lambda maps: maps.transpose(0, 2, 1)[:, None, ::-1]),
        (["y", "x", "channel"], lambda maps: maps.transpose(0, 2, 1)[..., None]),
    ],
)
def test_maps_with_other_axes_are_read_once_those_are_named(tmp_path, axes, stored):
    np.save(tmp_path / "plain.npy", stack())
    folder = folder_of(tmp_path / "parts", np.split(stored(stack()), 2))  # each file is a stack
    expected = Images(tmp_path / "plain.npy", 0.4).paint([13], 16)
    np.testing.assert_array_equal(Images(folder, 0.4, axes=axes).paint([13], 16), expected)
    with pytest.raises(InputError, match=r"phantom\.axes=\[channel,depth,x\]"):
        Images(folder / "000.npy", 0.4)
    with pytest.raises(InputError, match="list a map's axes"):
        Images(folder, 0.4, axes=["x", "z"])
