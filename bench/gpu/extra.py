"""Prints the extra that suits this machine's GPU and driver, or fails. Needs nothing installed."""

import subprocess
import sys

QUERY = "nvidia-smi", "--query-gpu=driver_version,compute_cap", "--format=csv,noheader"


def choose(listing: str) -> str:
    try:
        version, capability = listing.splitlines()[0].split(",")
        driver, card = int(version.split(".")[0]), float(capability)
    except (IndexError, ValueError):
        sys.exit("nvidia-smi lists no GPU that can be used, so there is nothing to run.")
    if card < 7.0:
        sys.exit(f"This GPU has compute capability {card}, and the compiler needs 7.0.")
    if driver < 525:
        sys.exit(f"The NVIDIA driver is version {driver}, and CUDA 12 needs 525.")
    return "cuda13" if driver >= 580 and card >= 7.5 else "cuda12"


if __name__ == "__main__":
    try:
        listing = subprocess.run(QUERY, capture_output=True, text=True).stdout
    except OSError:
        sys.exit("There is no nvidia-smi, so this machine has no NVIDIA GPU or no driver for it.")
    print(choose(listing))
