site_name: farfield
site_description: Radionuclides from a waste repository through groundwater, from inventory to dose
theme:
  name: material
  font: false
  palette: { primary: blue grey, accent: blue }
  features: [navigation.tabs, navigation.footer, content.code.copy, search.highlight]
plugins: [search, offline]
hooks: [scripts/typeset_mathematics.py]
extra:
  generator: false
  polyfills: [assets/iframe-worker.js]
extra_css: [assets/manual.css]
markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }
  - toc: { permalink: true }
validation: { omitted_files: warn, unrecognized_links: warn, anchors: warn }
nav:
  - Start:
      - index.md
      - tutorial.md
      - upgrading.md
  - How-to:
      - case-file.md
      - meshes.md
      - adaptation.md
      - tables.md
      - three-dimensions.md
      - fractures.md
      - rock-matrix.md
      - changing-site.md
      - modflow.md
      - paths.md
      - importance.md
      - uncertainty.md
      - large-runs.md
      - python.md
      - report.md
  - Gallery:
      - gallery/index.md
      - gallery/iodine-well.md
      - gallery/spent-fuel.md
      - gallery/uncertain-dose.md
      - gallery/site-3d.md
      - gallery/crystalline-repository.md
      - gallery/canister.md
      - gallery/heated-repository.md
      - gallery/glacial-cycle.md
      - gallery/clay-repository.md
      - gallery/five-spot.md
  - Theory:
      - theory/model.md
      - theory/waste-and-dose.md
      - theory/schemes.md
      - theory/steps.md
      - theory/solvers.md
      - theory/fractures.md
      - theory/adjoint.md
      - theory/paper.md
      - verification.md
      - theory/bibliography.md
  - Reference:
      - case-keys.md
      - commands.md
      - results.md
      - python-reference.md
      - nuclide-data.md
      - performance.md
  - Development:
      - development.md
      - thresholds.md
