package segment

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

func TestAPileGivesBackItsBytesInOrder(t *testing.T) {
	random := rand.NewChaCha8([32]byte{})
	sizes := []int{0, 1, 1000, blockSize - 1, blockSize, blockSize + 1, 3 * blockSize}
	var p blockBuffer
	var held []byte
	for range 2000 {
		data := make([]byte, sizes[random.Uint64()%7])
		_, _ = random.Read(data)
		p.add(data)
		held = append(held, data...)
		n := min(len(held), sizes[random.Uint64()%7])
		taken := p.take(n)
		if !bytes.Equal(bytes.Join(taken, nil), held[:n]) {
			t.Fatalf("the first %d of %d bytes are wrong", n, len(held))
		}
		taken.release()
		held = held[n:]
	}
}
