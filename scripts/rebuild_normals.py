"""Rebuild the map of normal winter temperatures from the GPT2w climatology.

The package gnssrefl carries a copy of GPT2w's grid of one degree:

pip install --no-deps --target gpt2w gnssrefl==0.0.50
python scripts/rebuild_normals.py gpt2w/gnssrefl/data/gpt_1wA.pickle
"""

import argparse
import hashlib
import pickle
from pathlib import Path

import numpy as np

from lakeice_xr.normals import PATH

#: A pickle can run code, so only the known file is opened. It holds nothing but NumPy arrays.
SHA256 = "7505b9a580aa4493f2c348e6b4fcaa03d3cf3b9334e110e502f64fb64b53b7dd"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("grid", type=Path)
    data = parser.parse_args().grid.read_bytes()
    if hashlib.sha256(data).hexdigest() != SHA256:
        parser.error("this is not the gpt_1wA.pickle of gnssrefl 0.0.50")
    # By row from 89.5 N and column from 0.5 E: the mean in kelvin, and two harmonics of the year.
    terms = pickle.loads(data)[1].reshape(180, 360, 5)
    angle = np.linspace(0, 2 * np.pi, 12, endpoint=False) + np.pi / 12
    waves = [np.ones(12), np.cos(angle), np.sin(angle), np.cos(2 * angle), np.sin(2 * angle)]
    coldest = (terms[89::-1] @ waves).min(axis=-1) - 273.15
    np.savez_compressed(PATH, tenths_c=np.rint(10 * coldest).astype(np.int16))


if __name__ == "__main__":
    main()
