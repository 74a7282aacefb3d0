title: The Backtracking Dynamical Cavity Method
author: the bdcm_lib contributors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", _build, build, "**.ipynb_checkpoints"]

execute:
  execute_notebooks: force  # a cache would not notice a change to the library
  timeout: 600
  stderr_output: warn

parse:
  myst_enable_extensions: [amsmath, colon_fence, dollarmath]

bibtex_bibfiles: [book/references.bib]

sphinx:
  local_extensions:
    bdcm_sphinx: book/tools
  config:
    # Jupyter Book's own list, without sphinx_thebe, which throws a script error on every page.
    extensions:
      - myst_nb
      - jupyter_book
      - sphinx_book_theme
      - sphinx_comments
      - sphinx_copybutton
      - sphinx_design
      - sphinx_external_toc
      - sphinx_togglebutton
      - sphinx.ext.autodoc
      - sphinx.ext.napoleon
      - sphinxcontrib.bibtex
      - sphinx-mathjax-offline
      - bdcm_sphinx
    html_static_path: [book/static]
    html_css_files: [book.css]
    html_theme_options:
      navbar_persistent: []
      use_download_button: true
    html_context: {default_mode: auto}
    language: en
    bibtex_reference_style: author_year
    myst_heading_anchors: 3
    myst_dmath_double_inline: true
    autodoc_member_order: bysource
    toc_object_entries_show_parents: hide
    autodoc_typehints: none
    default_role: py:obj
    napoleon_use_ivar: true
    napoleon_use_param: false
    napoleon_use_rtype: false
    nb_execution_show_tb: true
    nb_merge_streams: true
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    # The site has no kernel: it shows an explorer's HTML form and loads no widget scripts.
    nb_ipywidgets_js: {}
    nb_mime_priority_overrides: [[html, text/html, 0]]
