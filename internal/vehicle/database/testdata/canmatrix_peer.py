"""Write a DBC in another format with canmatrix, then decode random frames by what it wrote.

Each line of output is a frame in candump's form, and its signals as JSON.
"""
import json
import random
import sys

import canmatrix.formats

source, target = sys.argv[1:]
matrix = canmatrix.formats.loadp_flat(source)
canmatrix.formats.dumpp({"": matrix} if target.endswith(".sym") else {"Main": matrix}, target, arVersion="4.1.0", ignoreEncodingErrors="ignore")
# canmatrix reads neither signs nor floats back from its own ARXML, so there the DBC is the truth.
written = canmatrix.formats.loadp_flat(target)
names = {frame.arbitration_id.id: frame.name for frame in written.frames}
rng = random.Random(1)
for frame in (matrix if target.endswith(".arxml") else written).frames:
    number = frame.arbitration_id
    if number.id not in names or not 0 < frame.size <= 8:
        continue
    for _ in range(4):
        data = bytearray(rng.randbytes(frame.size))
        try:
            values = {name: float(value.phys_value) for name, value in frame.decode(data).items()}
            text = json.dumps(values, allow_nan=False)
        except (ValueError, ArithmeticError, IndexError, canmatrix.DecodingFrameLength):
            continue  # a signal past the frame's end, or no finite number
        print(f"{number.id:0{8 if number.extended else 3}X}#{data.hex()} {text}")
