"""Invented files in the layouts of real downloads, each with its right hours and values."""

import json
from pathlib import Path

import pytest

from gridlane import InputError
from gridlane.readers.series.specs import SeriesFile
from support.reading import read_day

FOLDER = Path(__file__).parents[1] / "data" / "series"
SAMPLES = json.loads((FOLDER / "index.json").read_text())


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda sample: sample["file"])
def test_published_layouts(sample):
    spec = SeriesFile(file=sample["file"], **sample["options"])
    if option := sample.get("refused_naming"):
        with pytest.raises(InputError, match=option):
            read_day(spec, FOLDER)
        return
    day = read_day(spec, FOLDER)
    assert list(day.clock_hours) == sample["clock_hours"]
    assert day.values == pytest.approx(sample["values"], abs=1e-6)
