/* Profiles of running processes. sled only introduces the two sides: it makes a ring, gives it to
 * the client, and calls on the process to fetch it. It reads nothing there but whether the client
 * is still at work. */
#pragma once

struct call;
struct process;

void serve_profile(struct call *call);
void serve_profile_join(struct call *call);

/* Lets go of the process's ring, if it has one. A profile that has begun goes on. */
void profile_forget(struct process *process);
