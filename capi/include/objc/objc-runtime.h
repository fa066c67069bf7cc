// An older name for runtime.h and message.h.
#ifndef MINOBJC_OBJC_RUNTIME_H
#define MINOBJC_OBJC_RUNTIME_H

#include <objc/message.h>
#include <objc/objc-api.h>
#include <objc/runtime.h>

typedef struct objc_category *Category;

#endif
