"""Every released name that has moved or been renamed. Paths are within `sublens`, as `module` or `module:name`.

A module's row covers all its names that have no row of their own.
"""

from typing import NamedTuple


class Changed(NamedTuple):
    """A function whose arguments have changed too."""

    successor: str
    arguments: str
    """The old ones in their order, as `old=new` where one has been renamed."""


MOVED: dict[str, str | Changed] = {
    "arrays": "lens.arrays",
    "codehash": "_util.code_hash",
    "config": "workflow._config",
    "errors:described": "_util.messages:described",
    "errors:naming": "_util.messages:naming",
    "exchange.columns": "_util.columns",
    "exchange.conventions": "exchange._conventions",
    "exchange.coolest": "exchange._coolest",
    "exchange.models": "exchange._models",
    "exchange.radius": "exchange._radius",
    "exchange.radius:describe_chain": "_compat.results:describe_chain",
    "exchange.samples": "lens._samples",
    "exchange.samples:measure_samples": "estimator:measure_samples",
    "exchange.tabulated": "exchange._tabulated",
    "imaging": "data.imaging",
    "imaging.arcs": "data.imaging._arcs",
    "imaging.files": "data.imaging.files",
    "imaging.files:read_unit": "data.imaging.files:read_hdu",
    "imaging.masks": "data.imaging._masks",
    "imaging.mocks": "simulation.mocks",
    "imaging.mocks:Side": "simulation.mocks:_Side",
    "imaging.noise": "simulation._noise",
    "imaging.observation": "data.imaging.observation",
    "inference": "fitting",
    "inference.assembly": "fitting._multi_subhalo_search",
    "inference.assembly:search_model": "_compat.fitting:search_model",
    "inference.bounds": "fitting._bounds",
    "inference.bounds:bound_of": "_compat.fitting:bound_of",
    "inference.bounds:family": "_compat.fitting:family",
    "inference.bounds:is_logarithmic": "_compat.fitting:is_logarithmic",
    "inference.bounds:subhalo_families": "fitting._bounds:subhalo_base_names",
    "inference.checkpoints": "_util.checkpoints",
    "inference.checkpoints:FORGETFUL": "_util.checkpoints:NO_CACHE",
    "inference.checkpoints:Journal": "_util.checkpoints:StepCache",
    "inference.checkpoints:journal_of": "_util.checkpoints:stage_cache",
    "inference.descent": "sampling._descent",
    "inference.descent:descend": Changed(
        "sampling._descent:descend", "objective point iterations tolerance workers covariance journal=cache identity"
    ),
    "inference.diagnostics": "sampling._diagnostics",
    "inference.evolution": "sampling._cma_es",
    "inference.evolution:evolve": Changed(
        "sampling._cma_es:optimise_by_cma_es", "log_density point ridge evaluations seed step workers journal=cache"
    ),
    "inference.fit": "fitting._sampling",
    "inference.fit:Summit": "fitting._best_fit:BestFit",
    "inference.fit:climb": Changed(
        "fitting._best_fit:optimise",
        "grid=evidence guide=search_evidence mode bounds evaluations seed workers journal=cache",
    ),
    "inference.fit:fit": Changed(
        "fitting._sampling:sample_posterior",
        "grid=evidence guide=search_evidence mode bounds distances settings seed workers checkpoint label",
    ),
    "inference.fitted": "fitting._settings",
    "inference.fitted:Fitted": "fitting._settings:FittedModel",
    "inference.marginal": "fitting._marginal",
    "inference.marginal:marginal": Changed(
        "fitting._marginal:marginal", "grid=evidence mode bounds name count journal=cache"
    ),
    "inference.modes": "fitting._modes",
    "inference.modes:refine": Changed(
        "fitting._modes:refine", "grid=evidence lens regularization bounds iterations tolerance workers journal=cache"
    ),
    "inference.parallel": "_util.parallel",
    "inference.priors": "fitting.priors",
    "inference.priors:Bounds": "fitting._bounds:Bounds",
    "inference.priors:MULTIPOLE_BOUNDS": "fitting._bounds:MULTIPOLE_BOUNDS",
    "inference.priors:Priors": "_compat.fitting:Priors",
    "inference.priors:default_bounds": "_compat.fitting:default_bounds",
    "inference.problem": "fitting.problem",
    "inference.problem:Problem": "_compat.fitting:Problem",
    "inference.progress": "_util.progress",
    "inference.ridge": "sampling._ridge",
    "inference.ridge:trace_ridge": Changed("sampling._ridge:trace_ridge", "objective optimum workers journal=cache"),
    "inference.sampling": "sampling._chains",
    "inference.sampling:sample": Changed(
        "sampling._chains:sample", "log_density centre ridge settings seed derive workers checkpoint label"
    ),
    "inference.search": "fitting._subhalo_search",
    "inference.search:Findings": "fitting._subhalo_search:SearchResult",
    "inference.search:find_hosts": Changed(
        "fitting._host_search:find_hosts", "grid=evidence bounds settings seed workers journal=cache"
    ),
    "inference.search:scan_for_subhalo": Changed(
        "fitting._subhalo_scan:scan_for_subhalo", "grid=evidence host positions bounds workers journal=cache"
    ),
    "inference.search:search": "_compat.fitting:search",
    "inference.settings": "sampling._settings",
    "inference.settings:Search": "fitting._settings:Search",
    "inference.stretch": "sampling._emcee",
    "inference.twalk": "sampling._twalk",
    "inference.whitening": "sampling._whitening",
    "intervals": "_util.intervals",
    "inversion.blurring": "data.imaging._blurring",
    "inversion.blurring:add_with_transpose": "data.imaging._gram:add_with_transpose",
    "inversion.blurring:half_product": "_compat.grids:half_product",
    "inversion.compiled": "_linalg.compiled",
    "inversion.coverage": "inversion.sources._coverage",
    "inversion.curvature": "inversion.sources._curvature",
    "inversion.footprint": "inversion.sources._footprint",
    "inversion.foreground": "inversion._foreground",
    "inversion.foreground:Foreground": "_compat.grids:Foreground",
    "inversion.grids": "_compat.grids",
    "inversion.paper_grid": "inversion.sources.paper",
    "inversion.paper_grid:Cells": "inversion.sources.paper:_Cells",
    "inversion.paper_grid:PaperGrid": "_compat.grids:PaperGrid",
    "inversion.quadtree": "inversion.sources._quadtree",
    "inversion.rays": "inversion._rays",
    "inversion.simd": "_linalg.simd",
    "inversion.simd:VECTOR_BYTES": "_compat.grids:VECTOR_BYTES",
    "inversion.skyline": "_linalg.skyline",
    "inversion.smooth_grid": "inversion.sources.smooth",
    "inversion.smooth_grid:SmoothGrid": "_compat.grids:SmoothGrid",
    "inversion.sparse": "_linalg.sparse",
    "inversion.warp": "inversion.sources._warp",
    "jobs": "workflow._jobs",
    "launching": "workflow._launching",
    "lens.checks": "lens._checks",
    "lens.model:with_geometry": "lens._geometry:with_geometry",
    "lens.planes": "lens._planes",
    "lens.planes:landing": "lens._planes:trace_to_plane",
    "lens.projection": "lens._projection",
    "lensfile": "fitting._lens_file",
    "lensfile:split_extension": "data.imaging._settings:split_extension",
    "loading": "fitting._loading",
    "loading:read_inversion": "_compat.fitting:read_inversion",
    "locking": "_util.locking",
    "locking:hold": "_util.locking:hold_lock",
    "measuring": "fitting",
    "measuring.galaxy": "data.imaging._galaxy",
    "measuring.galaxy:mend": "data.imaging._galaxy:fit_light_corrections",
    "measuring.masking": "data.imaging._ring",
    "measuring.outputs": "workflow._lens_folder",
    "measuring.outputs:measure_into": Changed(
        "workflow._lens_folder:fit_into", "out settings folder threads afterwards"
    ),
    "measuring.procedure": "fitting._pipeline",
    "measuring.procedure:LN_ODDS": "fitting._decision:LN_ODDS",
    "measuring.procedure:Outcome": "fitting._outcome:Outcome",
    "measuring.procedure:choose_bounds": "_compat.fitting:choose_bounds",
    "measuring.procedure:detection_threshold": Changed(
        "fitting._checks:detection_threshold", "grid=evidence smooth=no_subhalo candidate bounds"
    ),
    "measuring.procedure:measure_lens": "_compat.fitting:measure_lens",
    "measuring.reading": "data.imaging._reading",
    "measuring.reading:log": "data.imaging._noise_maps:log",
    "measuring.reading:sky_scatter": "data.imaging._noise_maps:sky_scatter",
    "measuring.scene": "fitting._prepared_image",
    "measuring.scene:Scene": "fitting._prepared_image:PreparedImage",
    "measuring.scene:read_scene": "fitting._loading:read_prepared_image",
    "measuring.summary": "fitting._summary",
    "parameters": "lens.parameters",
    "parameters:Component": "lens.parameters:_Component",
    "posterior": "fitting.posterior",
    "publishing": "workflow._publishing",
    "recipes": "simulation",
    "recipes.inheritance": "simulation._inheritance",
    "recipes.strength": "simulation._mass_targets",
    "recipes.strength:Recipe": "simulation._mass_targets:MassTarget",
    "recipes.strength:follow": Changed(
        "simulation._mass_targets:match_targets", "lens recipes=targets redshifts cosmology"
    ),
    "recipes.strength:with_placeholders": Changed("simulation._mass_targets:with_placeholders", "entry recipe=wanted"),
    "recipes.variation": "simulation._variation",
    "report.claims": "studies._claims",
    "report.histograms": "report._histograms",
    "report.images": "report._images",
    "report.lens": "report._lens",
    "report.marginals": "studies._marginals",
    "report.posteriors": "report._posteriors",
    "report.posteriors:draw_mass_profile": "_compat.results:draw_mass_profile",
    "report.questions": "studies._answers",
    "report.recovery": "studies._recovery",
    "report.recovery:compare": "_compat.results:compare",
    "report.scans": "report._scans",
    "report.style": "report._style",
    "report.style:ORANGE": "_compat.results:ORANGE",
    "report.tables": "report._tables",
    "report.typesetting": "report._typesetting",
    "scenario": "simulation._scenario",
    "storage": "_util.storage",
    "storage:FORMAT_VERSION": "_compat.results:FORMAT_VERSION",
    "studies.formulas": "studies._formulas",
    "studies.questions": "studies._questions",
    "studies.scans": "studies._scans",
    "studies.scans:true_lens": "_compat.results:true_lens",
    "studies.seeds": "studies._seeds",
    "studies.settings": "studies._settings",
    "studies.slope": "studies._slope",
    "text": "_util.text",
    "validation": "_util.validation",
    "validation:read_yaml": "_util.yaml_files:read_yaml",
    "versions": "_util.versions",
    "workflow_files": "workflow._files",
    "yaml_files": "_util.yaml_files",
    # Members of classes, under the class's present name: a member's new name, or a function that takes its place.
    "_util.checkpoints:StepCache.recall": "remember",
    "data.imaging._blurring:Blurring.givers": "traced_pixels",
    "fitting._outcome:Outcome.findings": "search",
    "fitting._outcome:Outcome.scene": "image",
    "fitting._prepared_image:PreparedImage.grid": "_compat.grids:grid_of_image",
    "fitting._prepared_image:PreparedImage.smooth_grid": "_compat.grids:smooth_grid_of_image",
    "fitting._subhalo_search:SearchResult.smooth": "no_subhalo",
    "fitting.problem:Problem.grid": "_compat.grids:grid_of_problem",
}


def successor_of(path: str) -> str:
    row = MOVED[path]
    return row.successor if isinstance(row, Changed) else row


def modules_behind(module: str, name: str) -> list[str]:
    """The modules that `from module import name` runs in place of old ones. All are named in full; `*` is any name."""
    if module.partition(".")[0] != "sublens":
        return []
    within = module.removeprefix("sublens").lstrip(".")
    submodule = f"{within}.{name}".lstrip(".")
    rows = [path for path in MOVED if path in (within, f"{within}:{name}") or path.partition(":")[0] == submodule]
    if name == "*":
        rows += [path for path in MOVED if path.startswith(f"{within}:") and "." not in path.partition(":")[2]]
    return [f"sublens.{successor_of(path).partition(':')[0]}" for path in rows]
