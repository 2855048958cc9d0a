# Written by envs/update.py.
channels: [conda-forge, nodefaults]
dependencies:
  - python=3.11
  - pip=25.2
  - pip:
      - annotated-types==0.8.0
      - astropy==8.0.3
      - astropy-iers-data==0.2026.12.14.0.39.43
      - cmaes==0.13.1
      - colorama==0.4.6 ; sys_platform == 'win32'
      - drizzle==3.0.0
      - emcee==3.1.6
      - finufft==2.6.0
      - llvmlite==0.50.0
      - numba==0.68.1
      - numpy==2.4.6
      - packaging==25.0
      - platformdirs==4.15.1
      - pydantic==2.14.4
      - pydantic-core==2.50.5
      - pyerfa==2.0.1.5
      - pyyaml==6.0.5
      - scipy==1.17.1
      - tqdm==4.70.2
      - typing-extensions==4.16.0
      - typing-inspection==0.4.5
