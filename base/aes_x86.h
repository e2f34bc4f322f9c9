/* AES with the processor's own instructions. Only aes.c calls these, and only where they run. */
#ifndef OPAF_BASE_AES_X86_H
#define OPAF_BASE_AES_X86_H

#include "base/aes.h"

void aesni_expand_key(const uint8_t key[16], aes_block *round_keys);
/* With a NULL `in`, the blocks are `counter`, and those after it in the low word. */
void aesni_encrypt(const aes_block *round_keys, const aes_block *in, aes_block counter,
                   aes_block *out, size_t count);
void vaes_encrypt(const aes_block *round_keys, const aes_block *in, aes_block counter,
                  aes_block *out, size_t count);
void vaes_512_encrypt(const aes_block *round_keys, const aes_block *in, aes_block counter,
                      aes_block *out, size_t count);

#endif
