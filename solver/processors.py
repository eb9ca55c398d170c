"""Families of processors, for code that is compiled on one machine and run on another."""

# LLVM's names for all that x86-64-v3 adds to x86-64. Servers have had it since about 2015.
_V3 = {"avx", "avx2", "bmi", "bmi2", "cx16", "f16c", "fma", "lzcnt", "movbe", "popcnt", "sahf"}
_V3 |= {"sse3", "ssse3", "sse4.1", "sse4.2", "xsave"}


def family_of(triple: str, features: str) -> str | None:
    """The NUMBA_CPU_NAME whose code is safe on a processor with features like "+avx2,-fma4"."""
    if triple.startswith(("aarch64", "arm64")):
        return "generic"
    present = {feature[1:] for feature in features.split(",") if feature.startswith("+")}
    return "x86-64-v3" if triple.startswith("x86_64") and present >= _V3 else None
