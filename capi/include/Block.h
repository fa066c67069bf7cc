// Copying blocks to the heap, and releasing them, where ARC does not.
#ifndef MINOBJC_BLOCK_H
#define MINOBJC_BLOCK_H

#ifdef __cplusplus
#define BLOCK_EXPORT extern "C" __attribute__((visibility("default")))
#else
#define BLOCK_EXPORT extern __attribute__((visibility("default")))
#endif

// Copies a block that is on the stack, and retains one that is not.
#define Block_copy(...) ((__typeof__(__VA_ARGS__))_Block_copy((const void *)(__VA_ARGS__)))
#define Block_release(...) _Block_release((const void *)(__VA_ARGS__))

BLOCK_EXPORT void *_Block_copy(const void *block);
BLOCK_EXPORT void _Block_release(const void *block);

// For the compiler.
BLOCK_EXPORT void _Block_object_assign(void *field, const void *value, const int kind);
BLOCK_EXPORT void _Block_object_dispose(const void *value, const int kind);
BLOCK_EXPORT void *_NSConcreteGlobalBlock[32];
BLOCK_EXPORT void *_NSConcreteStackBlock[32];

#endif
