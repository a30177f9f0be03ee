# From a clone: conda env create -f environment.yml && conda activate asees_pyomo
name: asees_pyomo
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - click>=8.1
  - cloudpickle>=3.0
  - cyipopt>=1.5
  - ipopt
  - matplotlib-base>=3.10
  - numpy>=2.0
  - openpyxl>=3.1
  - psutil>=5.9.4
  - pyomo>=6.10.1
  - python-calamine>=0.4
  - scipy>=1.13.1
  - sympy>=1.13
  - threadpoolctl>=3.5
  - tqdm>=4.64
  - pip
  - pip:
      # The wheels of these are the builds that are tested.
      - casadi>=3.7
      - daqp>=0.8
      - highspy>=1.12
      - pyscipopt>=6.0
      - -e .
