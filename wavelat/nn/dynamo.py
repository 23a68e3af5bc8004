"""Importing this has `torch.compile` call linear maps instead of reading them, so it keeps all their derivatives.

It is a module of its own because loading the compiler takes a second, and because the compiler carries out imports.
"""

import torch

from wavelat.nn.maps import apply_map

torch.compiler.allow_in_graph(apply_map)
