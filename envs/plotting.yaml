# Written by envs/update.py.
channels: [conda-forge, nodefaults]
dependencies:
  - python=3.11
  - pip=25.2
  - pip:
      - annotated-types==0.8.0
      - astropy==8.0.3
      - astropy-iers-data==0.2026.12.14.0.39.43
      - contourpy==1.3.3
      - corner==2.3.0
      - cycler==0.12.1
      - drizzle==3.0.0
      - fonttools==4.69.1
      - kiwisolver==1.5.1
      - matplotlib==3.11.2
      - numpy==2.4.6
      - packaging==25.0
      - pandas==3.1.2
      - pillow==13.0.0
      - pydantic==2.14.4
      - pydantic-core==2.50.5
      - pyerfa==2.0.1.5
      - pyparsing==3.3.4
      - python-dateutil==4.0.0
      - pyyaml==6.0.5
      - scipy==1.17.1
      - typing-extensions==4.16.0
      - typing-inspection==0.4.5
      - tzdata==2026.6
