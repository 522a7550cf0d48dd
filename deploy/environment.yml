# A conda environment for clusters.
# From the root of the repository, on a disk that compute nodes see:
#
#   conda env create --file deploy/environment.yml
#   conda activate lakeice
#   pip install .
name: lakeice
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - affine>=3
  - bokeh>=3.1
  - cryptography>=42
  - dask-core>=2025.1
  - dask-jobqueue>=0.9
  - distributed>=2025.1
  - google-crc32c>=1.6
  - h5py>=3.12
  - jinja2>=3.1
  - llvmlite>=0.44
  - matplotlib-base>=3.8
  - netcdf4>=1.7
  - numba>=0.61
  - numcodecs>=0.14
  - numpy>=2.0
  - pandas>=2.2
  - psutil>=5.9
  - pydantic>=2.7
  - pyhdf>=0.11.6
  - pyproj>=3.6
  - pyresample>=1.31
  - rasterio>=1.4
  - requests>=2.31
  - rich>=13
  - rioxarray>=0.18
  - scipy>=1.13
  - typer>=0.16
  - xarray>=2025.7
  - zarr>=3.1
  - pip:
      - deflate>=0.7
