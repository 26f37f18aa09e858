/* What translated code does on reaching a function of <sle.h>. */
#pragma once

void api_add_hooks(void);
