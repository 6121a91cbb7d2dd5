"""Running the chain in the forms that the blocks and the command use, and reading its segments."""

import numpy as np

from blindeq.equalizer.chain import build_chain
from blindeq.equalizer.segment import Segment
from blindeq.equalizer.settings import Form, checked_settings
from blindeq.equalizer.shapes import samples_by_time
from blindeq.receiver.front_end import FrontEndStage


def chain_of(form=Form.FILE, front_end=None, **parameters):
    settings = checked_settings(form=form, **parameters)
    return build_chain(settings, front_end and FrontEndStage(front_end)).stages


def push(chain, samples):
    return list(chain.process(Segment(samples_by_time(samples))))


def run_chain(chunks, *arguments, **parameters):
    """Yield the segments of a whole input."""
    chain = chain_of(*arguments, **parameters)
    for chunk in chunks:
        yield from push(chain, chunk)
    yield from chain.finish()


def symbols_and_lock(segments):
    segments = list(segments)
    locked = np.concatenate([np.full(each.size, each.locked) for each in segments])
    return np.concatenate([each.symbols for each in segments]), locked
