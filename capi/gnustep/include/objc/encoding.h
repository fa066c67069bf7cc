// GNUstep has its own parser of type encodings, which it declares only for Apple's runtime.
#include <objc/hooks.h>

#define _F_CONST 0x01
#define _F_IN 0x01
#define _F_OUT 0x02
#define _F_INOUT 0x03
#define _F_BYCOPY 0x04
#define _F_BYREF 0x08
#define _F_ONEWAY 0x10
#define _F_GCINVISIBLE 0x20
#define _C_ATOM '%'
#define _C_GCINVISIBLE '!'

#define NeXT_RUNTIME 1
#include <GNUstepBase/GSTypeEncoding.h>
#undef NeXT_RUNTIME
