/* Profiles of running processes. sled only connects the two sides: it makes a ring buffer, gives it
 * to the client, and sets a flag in the process's segment that tells it to fetch the ring too. All
 * that sled reads in the ring is whether the client is still recording. */
#pragma once

struct call;
struct process;

void serve_profile(struct call *call);
void serve_profile_join(struct call *call);

/* Lets go of the process's ring, if it has one. A profile that has begun goes on. */
void profile_forget(struct process *process);
