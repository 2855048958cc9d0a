# Written by envs/update.py. It is for all other platforms.
channels: [conda-forge]
dependencies:
  - numpy==2.4.6
  - pip==26.2.1
  - pydantic==2.14.1
  - python=3.11
  - scipy==1.17.1
  - typst-py==0.15.1
