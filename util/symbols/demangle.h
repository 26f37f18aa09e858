/* Turns symbols into the names that a programmer wrote. */
#pragma once

/* Returns the qualified name, without parameters, symbol version or the suffix of a compiler's
 * clone. The caller frees it. */
char *demangle(const char *symbol);

/* Returns a demangled name with every list of template arguments as <>. The caller frees it. */
char *without_template_arguments(const char *name);
