/* The hooks for the lock and unlock calls that a translated section makes. */
#pragma once

#include "pic/program/hooks.h"

hook_handler inner_lock_hook;
hook_handler unlock_hook;
