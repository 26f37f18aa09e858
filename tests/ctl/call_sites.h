/* Lock calls in the shapes that C++ programs have, which note their return addresses. */
#pragma once

#ifdef __cplusplus
extern "C" {
#endif

enum { CALL_SITES = 3, CALL_SITE_FRAMES = 4 };

struct call_site {
    const void *lock;
    /* As the shim records them: the direct caller, then the callers of wrappers. */
    const void *frames[CALL_SITE_FRAMES];
};

void call_sites_visit(struct call_site sites[CALL_SITES]);

#ifdef __cplusplus
}
#endif
