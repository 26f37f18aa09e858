/* The largest and slowest machine that can be simulated. */
#pragma once

enum { SIM_MAX_CORES = 256, SIM_MAX_TRANSFER_NS = 100000 };
