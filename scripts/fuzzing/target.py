"""The base of every fuzz target. A case is a dict of named parts, which become files."""

import mutations


class Target:
    def samples(self):
        """Valid cases to start from: each part's bytes, by its name."""
        raise NotImplementedError

    def mutated(self, parts, rng):
        name = rng.choice(list(parts))
        return {**parts, name: mutations.suited_to(name, rng)(parts[name], rng)}

    def files(self, parts, rng):
        """Each file's content by its path. The first is the one to open, or lies in that folder."""
        return parts

    def options(self, rng):
        """The keywords for `use`."""
        return {}

    def use(self, path):
        """Read the case, and check what was read."""
        raise NotImplementedError
