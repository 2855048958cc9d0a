# Written by envs/update.py. It is for all other platforms.
channels: [conda-forge]
dependencies:
  - astropy-base==8.0.1
  - contourpy==1.3.3
  - corner==2.3.0
  - h5py==3.16.0
  - matplotlib-base==3.11.2
  - numpy==2.4.6
  - packaging==25.0
  - pandas==3.0.6
  - pip==26.2.1
  - pydantic==2.14.1
  - python=3.11
  - ruamel.yaml==0.19.1
  - scipy==1.17.1
  - pip:
      - drizzle==3.0.0
      - finufft==2.6.0
