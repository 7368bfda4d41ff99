"""Write a DBC in another format with canmatrix, then decode random frames by what it wrote.

Each line of output is a frame in candump's form, and its signals as JSON.
"""
import contextlib
import json
import random
import sys
from decimal import Decimal

import canmatrix.formats

source, target = sys.argv[1:]
with contextlib.redirect_stdout(sys.stderr):
    matrix = canmatrix.formats.loadp_flat(source)
    for index, frame in enumerate(matrix.frames):
        for signal in frame.signals:
            # Its ARXML has one definition for each name, and six digits of each number.
            signal.name += f"_{index}"
            signal.factor, signal.offset = (Decimal(f"{float(x):g}") for x in (signal.factor, signal.offset))
    canmatrix.formats.dumpp({"" if target.endswith(".sym") else "Main": matrix}, target, arVersion="4.1.0", ignoreEncodingErrors="ignore")
    if target.endswith(".arxml"):
        # canmatrix cannot read all of its own ARXML, so the DBC is the truth. It writes no multiplexing there.
        frames = [frame for frame in matrix.frames if not frame.is_multiplexed]
    else:
        frames = canmatrix.formats.loadp_flat(target).frames
rng = random.Random(1)
for frame in frames:
    number = frame.arbitration_id
    if not 0 < frame.size <= 64 or any(signal.get_startbit() + signal.size > 8 * frame.size for signal in frame.signals):
        continue  # canmatrix makes up the bits past a frame's end
    for _ in range(4):
        data = bytearray(rng.randbytes(frame.size))
        try:
            values = {name: float(value.phys_value) for name, value in frame.decode(data).items()}
            text = json.dumps(values, allow_nan=False)
        except (ValueError, ArithmeticError):
            continue  # no finite number
        print(f"{number.id:0{8 if number.extended else 3}X}##0{data.hex()} {text}")
