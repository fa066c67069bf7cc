// An older name for runtime.h and message.h.
#ifndef MINOBJC_OBJC_CLASS_H
#define MINOBJC_OBJC_CLASS_H

#include <objc/objc-runtime.h>

#endif
