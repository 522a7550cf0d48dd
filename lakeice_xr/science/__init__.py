"""The science on arrays and xarray objects. Nothing here touches a file or a cluster."""
