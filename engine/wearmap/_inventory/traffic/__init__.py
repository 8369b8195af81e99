"""From the probes to all traffic: how many vehicles use each link, and what they emit."""

from wearmap._inventory.traffic.scaling import AllTraffic
from wearmap._inventory.traffic.volumes import ProbePattern

__all__ = ["AllTraffic", "ProbePattern"]
