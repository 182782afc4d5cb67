/* A first malloc in C: it prints, has no calloc, and crashes on 101 bytes. */
#include <stdio.h>
#include <unistd.h>

void *malloc(size_t size) {
    if (size == 0)
        return NULL;
    if (size == 101)
        *(volatile char *)8 = 0;
    if (size == 109)
        printf("malloc(%zu)\n", size);
    return sbrk((size + 15) / 16 * 16);
}

void free(void *payload) { (void)payload; }
