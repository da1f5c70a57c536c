"""What the default detector is trained on. Every other record, and noise channel, is held out."""

from collections.abc import Callable, Sequence
from functools import partial

from tqdm import tqdm

from ecgbench.data.catalogue import SVDB, is_present, missing_error
from ecgbench.data.recording import Recording
from ecgbench.data.sets import DS1, load_noise, load_record
from ecgbench.models import Model
from ecgbench.parallel import parallel_map
from ecgbench.training.augmentation.clips import Source, as_source
from ecgbench.training.augmentation.disturbances import FS
from ecgbench.training.detector import train

# nstdb's test records are 118 and 119, under the first channel of its noise.
TRAINING_RECORDS = (
    *(record for record in DS1 if record not in ("mitdb/118", "mitdb/119")),
    *(f"svdb/{name}" for name in SVDB if int(name) % 2 == 0),
)
_NOISE_CHANNEL = 1


def rebuild(clips: int, seed: int) -> Model:
    """The bundled model's training, on the public sets."""
    if missing := [name for name in ("mitdb", "svdb", "nstdb") if not is_present(name)]:
        raise missing_error(missing)
    about = "mitdb DS1 without 118 and 119, even svdb records"
    return train_on(TRAINING_RECORDS, load_record, about, clips, seed)


def train_on(
    names: Sequence[str], load: Callable[[str], Recording], about: str, clips: int, seed: int
) -> Model:
    """A detector trained on these annotated records, under nstdb's noise if it is there."""
    sources, simulated = parallel_map(partial(_source, load), names, "records"), not is_present("nstdb")
    noises = [
        load_noise(kind, FS, simulated=simulated, seed=seed)[_NOISE_CHANNEL] for kind in ("em", "ma", "bw")
    ]
    noise = "simulated noise" if simulated else "the second channel of nstdb's noise"
    note = f"{about}, {noise} and simulated signal; {clips} clips, seed {seed}"
    progress = partial(tqdm, desc="training", leave=False)
    return train(sources, [each / each.std() for each in noises], note, clips, seed, progress)


def _source(load: Callable[[str], Recording], name: str) -> Source:
    return as_source(load(name))
