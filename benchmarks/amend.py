"""Add to the shipped databases what a new build has and they lack, and keep their fingerprints.

python -m benchmarks.amend [NAME ...]
"""

import io
import sys
import zlib
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import h5py

import cho_homog
from pipelines._inputs.shipped import AMENDED, as_released, shipped

_FURTHER = {"styrene-butadiene": {"expansion": (70e-6, 200e-6)}}


def amend(name, mapper):
    path = shipped(".h5")[name]
    recipe = cho_homog.read_database(path).recipe
    phases = replace(recipe.phases, **_FURTHER.get(name, {}))
    built = cho_homog.build_database(replace(recipe, phases=phases), mapper)
    released, image = as_released(path.read_bytes()), io.BytesIO()
    with h5py.File(image, "w") as file:
        cho_homog.write_database(built, file)
    stream = io.BytesIO(released)
    with h5py.File(image) as new, h5py.File(stream, "r+") as old:
        for group in ("/", *old):
            for key in new[group].attrs.keys() - old[group].attrs.keys():
                old[group].attrs[key] = new[group].attrs[key]
            added = sorted(new[group].keys() - old[group].keys())
            for key in added:
                new.copy(new[group][key], old[group], without_attrs=True)
                if new[group][key].is_scale:
                    old[group][key].make_scale(key)
            for key in added:
                for axis, scales in enumerate(new[group][key].dims):
                    for name in scales.keys():  # noqa: SIM118  it is no mapping
                        old[group][key].dims[axis].attach_scale(old[group][name])
    content = stream.getvalue()
    change = int.from_bytes(content[: len(released)]) ^ int.from_bytes(released)
    packed = zlib.compress(change.to_bytes(len(released)))
    path.write_bytes(content + packed + len(packed).to_bytes(4) + AMENDED)
    assert as_released(path.read_bytes()) == released


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        for name in sys.argv[1:] or shipped(".h5"):
            amend(name, pool.map)
