"""Which data may guide a design, and which only check it.

The sets of one study stay together. A set that is not listed here is held out.
"""

TUNING, HELD_OUT = HALVES = "tuning", "held-out"
#: The first seed of each half's simulations.
FIRST_SEED = {TUNING: 100, HELD_OUT: 1000}

TUNING_STUDIES = {
    # The choice of neighbours, the test for small groups or the join of batches was made on these.
    "Alpaydin and Kaynak": ["digits"],
    "Baron 2016": ["batch_baron_species"],
    "Finak 2016": ["hipc_tcell_flow", "batch_hipc_labs_flow"],
    "Han 2018": ["mca_bladder"],
    "Kang 2018": ["batch_kang_ifnb_full", "kang_8donors"],
    "Korsunsky 2019": ["batch_cell_lines"],
    "Olsson 2016": ["olsson16"],
    "Paul 2015": ["paul15"],
    "Peyrache 2015": ["head_direction"],
    "Pijuan-Sala 2019": ["batch_tal1_chimera", "tal1_chimera"],
    "Stoeckius 2017": ["cbmc_rna"],
    "Tian 2019": ["rnamix_batch", "batch_mixology_lines", "mixology_10x_5cl"],
    "Wang 2020": ["cite_pbmc_inhouse"],
    "Zeisel 2015": ["zeisel15"],
    "Zhao 2021": ["condition_glioblastoma"],
    "Zheng 2017": ["pbmc68k_reduced", "pbmc_facs"],
    # These give the tuning half five of the ten time courses, a second ring, and a set of images.
    "Bargaje 2017": ["bargaje17_qpcr"],
    "Bastidas-Ponce 2019": ["traj_pancreas_endocrine"],
    "Goolam 2016": ["goolam16"],
    "Hsiao 2020": ["fucci_cellcycle"],
    "Moignard 2015": ["moignard15"],
    "Tenenbaum 2000": ["shape_isomap_faces"],
    "Trapnell 2014": ["hsmm"],
}

#: The weights of several views were designed on these too.
TUNING_VIEWS = ["multi_scicar_a549"]


def half_of(name):
    return TUNING if any(name in sets for sets in TUNING_STUDIES.values()) else HELD_OUT


def seeds(count):
    """Return `count` seeds of each half, each with its half."""
    return [(first + draw, half) for half, first in FIRST_SEED.items() for draw in range(count)]
