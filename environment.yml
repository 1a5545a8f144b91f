# For conda and Binder. A test keeps this in step with pyproject.toml.
name: retrial-compendium
channels:
  - conda-forge
dependencies:
  - python=3.11  # repo2docker reads only this form
  - charset-normalizer>=3.3
  - ipykernel>=6.29
  - ipython>=8.20
  - joblib>=1.4
  - jupyter-client>=8.6
  - jupyterlab>=4.2
  - markdown-it-py>=3
  - matplotlib>=3.9
  - mdit-py-plugins>=0.4
  - numba>=0.61
  - numpy>=2.0
  - papermill>=2.6
  - pillow>=10
  - psutil>=6
  - pybtex>=0.24
  - python-calamine>=0.3
  - pyyaml>=6
  - scipy>=1.14
  - threadpoolctl>=3.5
  - pip
  - pip:
      - docutils>=0.20
      - jupyter-book>=1.0.4,<2
      - sphinx>=7.4
      - sphinx-mathjax-offline>=0.0.2
      - -e .
