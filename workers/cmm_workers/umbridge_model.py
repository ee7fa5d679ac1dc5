"""A UM-Bridge server as a Python model. It runs in the warm child, so that a timeout can end its wait."""

import json
import urllib.error
import urllib.request
from itertools import islice
from typing import Any

_input_sizes: list[int] = []


def _post(url: str, route: str, body: dict[str, Any]) -> Any:
    headers = {"Content-Type": "application/json"}
    request = urllib.request.Request(f"{url.rstrip('/')}/{route}", json.dumps(body).encode(), headers)
    try:
        with urllib.request.urlopen(request) as response:
            text = response.read().decode(errors="replace")
    except urllib.error.HTTPError as error:
        text = error.read().decode(errors="replace") or str(error)
    except OSError as error:
        raise ConnectionError(f"the UM-Bridge server did not answer ({error}); check its url") from None
    try:
        reply = json.loads(text)
    except ValueError:
        reply = {"error": {"message": " ".join(text.split())[:300]}}
    if "error" in reply:
        raise RuntimeError(f"the UM-Bridge server refused {route}: {reply['error'].get('message')}")
    return reply


def simulate(x: dict[str, Any], url: str, name: str, config: dict[str, Any], seed: int | None = None) -> object:
    """Factors fill the model's input vectors in the job's order."""
    body = {"name": name, "config": config if seed is None else config | {"seed": seed}}
    if not _input_sizes:
        _input_sizes.extend(_post(url, "InputSizes", body)["inputSizes"])
    if sum(_input_sizes) != len(x):
        raise ValueError(
            f"the model takes {sum(_input_sizes)} inputs but the job has {len(x)} factors; make them match"
        )
    values = iter(x.values())
    reply = _post(url, "Evaluate", body | {"input": [list(islice(values, size)) for size in _input_sizes]})
    outputs = [value for vector in reply["output"] for value in vector]
    return outputs[0] if len(outputs) == 1 else outputs
