# Written by envs/update.py.
channels: [conda-forge, nodefaults]
dependencies:
  - python=3.11
  - pip=25.2
  - pip:
      - annotated-types==0.8.0
      - numpy==2.4.6
      - pydantic==2.14.4
      - pydantic-core==2.50.5
      - pyyaml==6.0.5
      - typing-extensions==4.16.0
      - typing-inspection==0.4.5
      - typst==0.15.2
