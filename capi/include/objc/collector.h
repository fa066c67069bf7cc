// Controls the collector, which frees the tables that method caches have outgrown.
// docs/freeing-buckets.md describes it.
#ifndef MINOBJC_COLLECTOR_H
#define MINOBJC_COLLECTOR_H

#include <objc/objc.h>

// Allows or forbids its signal, which is allowed at first.
OBJC_EXPORT void minobjc_collector_use_signals(BOOL allowed);
// Stops all freeing, or lets it go on.
OBJC_EXPORT void minobjc_collector_pause(BOOL paused);
// Frees every table that it can, and returns the bytes in those that are still waiting.
OBJC_EXPORT size_t minobjc_collect(void);

#endif
