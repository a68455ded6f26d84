"""Real-time track allocation for railway stations.

The public Python interface is `stationmaster.api`. Every other module is internal and may change in any release.
"""

__version__ = "0.1.0"
