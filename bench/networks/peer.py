"""Builds canwarden's networks in PyTorch, for `go run ./bench/networks` to compare with.

It reads one JSON request a line and answers each with one line.
"""
import base64
import json
import sys
import time
from typing import Any, Callable

import numpy
import torch
from torch import Tensor, nn

Request = dict[str, Any]
# These are numbered as nn.Kind and nn.Activation are.
KINDS = [nn.Linear, nn.RNN, nn.GRU, nn.LSTM]
ACTIVATIONS: list[Callable[[Tensor], Tensor]] = [lambda x: x, torch.tanh, nn.functional.elu]


class Chain(nn.Module):
    """One nn.Shape. It takes steps × sequences × inputs."""

    def __init__(self, shape: Request) -> None:
        super().__init__()
        widths = [shape["Inputs"]] + [layer["Width"] for layer in shape["Layers"]]
        self.layers = nn.ModuleList(KINDS[layer["Kind"]](n, layer["Width"]) for n, layer in zip(widths, shape["Layers"]))
        self.activations = [ACTIVATIONS[layer["Activation"]] for layer in shape["Layers"]]

    def forward(self, x: Tensor) -> Tensor:
        for layer, activation in zip(self.layers, self.activations):
            x = activation(layer(x) if isinstance(layer, nn.Linear) else layer(x)[0])
        return x


def unpack(text: str) -> Tensor:
    return torch.from_numpy(numpy.frombuffer(base64.b64decode(text), "<f4").copy())


def pack(tensors: list[Tensor]) -> str:
    return base64.b64encode(torch.cat([t.detach().flatten() for t in tensors]).numpy().astype("<f4").tobytes()).decode()


def run_windows(networks: nn.ModuleList, request: Request) -> tuple[Tensor, Tensor]:
    """Returns the loss of all windows, and the output for the first."""
    series, length = unpack(request["values"]).reshape(-1, request["shapes"][0]["Inputs"]), request["length"]
    x, following = (torch.stack([series[s + ahead:][:length] for s in request["starts"]], 1) for ahead in (0, 1))
    y = networks[0](x)
    if request["bits"]:
        return nn.functional.binary_cross_entropy_with_logits(y, following), y[:, 0]
    return nn.functional.mse_loss(y, x), y[:, 0]


def run_joint(networks: nn.ModuleList, request: Request) -> tuple[Tensor, Tensor]:
    """Does the same for CANet, one frame at a time."""
    lstms, members = [chain.layers[0] for chain in networks[:-1]], request["members"]
    frames = unpack(request["values"]).split([lstms[member].input_size for member in members])
    outputs, targets = [], []
    for start in request["starts"]:
        states = [(torch.zeros(1, 1, lstm.hidden_size),) * 2 for lstm in lstms]
        for i in range(start, start + request["length"]):
            member = members[i]
            _, states[member] = lstms[member](frames[i].reshape(1, 1, -1), states[member])
            signals = networks[-1](torch.cat([h.flatten() for h, _ in states]))
            outputs.append(signals.split([lstm.input_size for lstm in lstms])[member])
            targets.append(frames[i])
    return nn.functional.mse_loss(torch.cat(outputs), torch.cat(targets)), torch.cat(outputs[: request["length"]])


def compare(request: Request) -> Request:
    networks = nn.ModuleList(Chain(shape) for shape in request["shapes"])
    nn.utils.vector_to_parameters(unpack(request["weights"]), networks.parameters())
    run = run_joint if len(networks) > 1 else run_windows
    adam, answer = torch.optim.Adam(networks.parameters(), request["rate"]), {}
    for step in range(request["steps"]):
        adam.zero_grad()
        loss, output = run(networks, request)
        loss.backward()
        if step == 0:
            answer = {"output": pack([output]), "gradient": pack([p.grad for p in networks.parameters()])}
        adam.step()
    return {**answer, "loss": run(networks, request)[0].item()}


def measure(request: Request) -> Request:
    """Returns the fastest of several rounds, in CPU seconds for one call."""
    network = Chain(request["shapes"][0])
    x = torch.rand(request["length"], request["batch"], request["shapes"][0]["Inputs"])
    adam = torch.optim.Adam(network.parameters(), 1e-4)

    def train() -> None:
        adam.zero_grad()
        nn.functional.mse_loss(network(x), x).backward()
        adam.step()

    def score() -> None:
        with torch.inference_mode():
            (network(x)[-1] - x[-1]).square().amax(1)

    work, rounds = train if request["train"] else score, []
    for _ in range(request["rounds"]):
        start = time.process_time()
        for _ in range(request["calls"]):
            work()
        rounds.append((time.process_time() - start) / request["calls"])
    return {"seconds": min(rounds)}


if __name__ == "__main__":
    torch.set_num_threads(1)
    for line in sys.stdin:
        asked = json.loads(line)
        print(json.dumps({**(measure if "rounds" in asked else compare)(asked), "version": torch.__version__}), flush=True)
