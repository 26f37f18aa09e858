/* From the protocol's replies to D-Bus messages. docs/dbus.md lists the keys. */
#pragma once

#include "proto/sle.pb-c.h"

#include <systemd/sd-bus.h>

/* Answers a method call with a reply's body, or with the error that its result stands for. */
void bus_reply(sd_bus_message *call, const Sle__Reply *reply);

void bus_refuse(sd_bus_message *call, Sle__Result result, const char *message);
