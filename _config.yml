title: Retrial Queues, Reproduced
author: The Retrial Queues, Reproduced contributors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", _build, dist, "**.ipynb_checkpoints"]
bibtex_bibfiles: [book/references.bib]

# `retrial build` executes the notebooks itself, because Jupyter Book's cache would miss a change
# to the library. A plain `jupyter-book build .` renders the stored outputs.
execute:
  execute_notebooks: "off"

latex:
  latex_engine: xelatex
  use_jupyterbook_latex: false  # it needs 1.4 GB of fonts
  latex_documents:
    targetname: book.tex

sphinx:
  recursive_update: true
  extra_extensions:
    - analysis.compendium.site.extension
    - sphinx-mathjax-offline
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
  config:
    autodoc_member_order: bysource
    autodoc_typehints: none
    bibtex_reference_style: author_year
    html_css_files: [book.css, explorer.css]
    html_js_files: [explorer.js, names.js]
    html_static_path: [book/_static]
    html_theme_options:
      navbar_persistent: []  # else the search bar shows twice
    latex_elements:
      extraclassoptions: openany,oneside
      papersize: a4paper
      fvset: \fvset{fontsize=\fontsize{7.6}{9.2}\selectfont}  # 100 characters to a line
      preamble: |
        \usepackage{etoolbox}
        \usepackage{needspace}
        \setcounter{secnumdepth}{0}
        \AtBeginEnvironment{tabular}{\footnotesize}
        \AtBeginEnvironment{longtable}{\footnotesize}
        \setlength{\tabcolsep}{4pt}
        \renewcommand{\sphinxtablecontinued}[1]{}
        % The references follow their own chapter's heading.
        \renewenvironment{sphinxthebibliography}[1]
          {\def\chapter*##1{}\begin{thebibliography}{#1}}{\end{thebibliography}}
      makeindex: ""
      printindex: ""
      sphinxsetup: hmargin=2.1cm
      tableofcontents: \renewcommand{\contentsname}{Contents}\sphinxtableofcontents\markboth{}{}
    latex_domain_indices: false
    latex_show_urls: "no"
    latex_table_style: [booktabs]
    myst_ref_domains: [std]  # a chapter and its paper share a name
    napoleon_attr_annotations: false
    napoleon_use_ivar: true
    nb_code_prompt_hide: Hide the code
    nb_code_prompt_show: Show the code
    nb_render_markdown_format: myst
    numfig: false  # the notebooks number their own figures and tables
