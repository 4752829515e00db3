// Package mutate makes every run of a fuzz test try more than its seeds, and always the same.
package mutate

import (
	"math/rand/v2"
	"slices"
	"testing"
)

const rounds = 2000

// Fuzz runs a check on a seed and on many spoilt copies of it, and hands both to the fuzzer.
func Fuzz(f *testing.F, seed []byte, check func(t *testing.T, in []byte)) {
	f.Add(seed)
	f.Fuzz(func(t *testing.T, in []byte) {
		check(t, in)
		if !slices.Equal(in, seed) {
			return
		}
		random := rand.New(rand.NewPCG(1, uint64(len(seed))))
		for range rounds {
			in := slices.Clone(seed)
			for left := 1 + random.IntN(4); left > 0 && len(in) > 0; left-- {
				switch at := random.IntN(len(in)); random.IntN(5) {
				case 0:
					in = slices.Delete(in, at, min(len(in), at+1+random.IntN(8)))
				case 1:
					in[at] = []byte{0, 1, 0x7f, 0x80, 0xff}[random.IntN(5)]
				case 2:
					in[at] ^= 1 << random.IntN(8)
				default:
					in[at] = byte(random.Uint32())
				}
			}
			check(t, slices.Clip(in))
		}
	})
}
