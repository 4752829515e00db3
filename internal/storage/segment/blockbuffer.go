package segment

import (
	"slices"
	"sync"
)

// blockSize is small beside a second of video, so that little room is wasted.
const blockSize = 32 << 10

var blockPool = sync.Pool{New: func() any { return new([blockSize]byte) }}

// blockBuffer holds video in blocks that all streams share. It takes only as much memory as it has bytes, and never
// copies itself to grow.
type blockBuffer [][]byte

func (p *blockBuffer) add(data []byte) {
	for len(data) > 0 {
		if len(*p) == 0 || len((*p)[len(*p)-1]) == blockSize {
			*p = append(*p, blockPool.Get().(*[blockSize]byte)[:0])
		}
		last := &(*p)[len(*p)-1]
		n := min(len(data), blockSize-len(*last))
		*last, data = append(*last, data[:n]...), data[n:]
	}
}

// take removes the first bytes, and returns them.
func (p *blockBuffer) take(size int) blockBuffer {
	whole := 0
	for ; whole < len(*p) && len((*p)[whole]) <= size; whole++ {
		size -= len((*p)[whole])
	}
	taken := append(make(blockBuffer, 0, whole+1), (*p)[:whole]...)
	*p = slices.Delete(*p, 0, whole)
	if size > 0 {
		split := (*p)[0]
		taken = append(taken, split[:size])
		(*p)[0] = append(blockPool.Get().(*[blockSize]byte)[:0], split[size:]...)
	}
	return taken
}

func (p *blockBuffer) release() {
	for _, block := range *p {
		blockPool.Put((*[blockSize]byte)(block[:blockSize]))
	}
	*p = nil
}
