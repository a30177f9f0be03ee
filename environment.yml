# From a clone: conda env create -f environment.yml && conda activate asees_pyomo
name: asees_pyomo
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - click>=8.2
  - cloudpickle>=3.0
  - cyipopt>=1.5
  - ipopt
  - matplotlib-base>=3.10
  - numpy>=2.0
  - psutil>=5.9
  - pyomo>=6.10.1
  - scipy>=1.15
  - sympy>=1.13
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - pip
  - pip:
      # The wheels of these are the builds that are tested.
      - casadi>=3.8
      - daqp>=0.11
      - highspy>=1.12
      - pyscipopt>=6.0
      - -e .
