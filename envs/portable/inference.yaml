# Written by envs/update.py. It is for all other platforms.
channels: [conda-forge]
dependencies:
  - astropy-base==8.0.1
  - emcee==3.1.6
  - h5py==3.16.0
  - llvmlite==0.50.0
  - numba==0.68.0
  - numpy==2.4.6
  - packaging==25.0
  - pandas==3.0.6
  - pip==26.2.1
  - platformdirs==4.13.0
  - pydantic==2.14.1
  - python=3.11
  - pyyaml==6.0.3
  - regions==0.11
  - ruamel.yaml==0.19.1
  - scipy==1.17.1
  - tqdm==4.70.1
  - pip:
      - cmaes==0.13.1
      - drizzle==3.0.0
      - finufft==2.6.0
