package segment

import (
	"cmp"
	"io"
	"sort"
	"sync"
)

// A far file is fetched a window at a time. The window doubles while the reading goes straight on.
const minWindow, maxWindow = 512 << 10, 8 << 20

// Fetch fills p with the bytes of a far file at an offset. It must fail if the file is no longer the one of its
// outline.
type Fetch func(p []byte, offset int64) error

// OpenFar is Open for a segment that is not on this machine. Without verify it fetches nothing until a sample is read.
func OpenFar(name string, outline []byte, fetch Fetch, verify bool) (*File, error) {
	size, extents, err := parseOutline(outline)
	if err != nil {
		return nil, err
	}
	far := &farSource{name: name, size: size, outline: extents, fetch: fetch}
	f, err := (&File{source: far, size: size}).scan(verify)
	if far.failure != nil {
		return nil, far.failure // it is no damage to the file
	}
	return f, err
}

// ReadFarRecord is ReadRecord for a segment that is not on this machine. Nearly always it fetches once.
func ReadFarRecord(size int64, fetch Fetch) (Record, error) {
	const tailBytes = 8 << 10
	tail := extent{max(0, size-tailBytes), make([]byte, min(size, tailBytes))}
	if size == 0 {
		return Record{}, ErrEmpty
	}
	if err := fetch(tail.data, tail.offset); err != nil {
		return Record{}, err
	}
	far := &farSource{size: size, outline: []extent{tail}, fetch: fetch}
	r, err := readRecord(far, size)
	return r, cmp.Or(far.failure, err)
}

type farSource struct {
	name    string
	size    int64
	outline []extent
	fetch   Fetch
	release func()

	mu      sync.Mutex
	window  extent
	failure error
}

func (s *farSource) Name() string { return s.name }

func (s *farSource) Close() error {
	if s.release != nil {
		s.release()
	}
	return nil
}

// OnClose has Close call a function. The file must be from OpenFar.
func (f *File) OnClose(release func()) { f.source.(*farSource).release = sync.OnceFunc(release) }

func (s *farSource) ReadAt(p []byte, offset int64) (int, error) {
	if offset < 0 || offset >= s.size {
		return 0, io.EOF
	}
	wanted := p[:min(int64(len(p)), s.size-offset)]
	if err := s.fill(wanted, offset); err != nil {
		return 0, err
	}
	if len(wanted) < len(p) {
		return len(wanted), io.EOF
	}
	return len(p), nil
}

func (s *farSource) fill(p []byte, offset int64) error {
	end := offset + int64(len(p))
	i := sort.Search(len(s.outline), func(i int) bool { return s.outline[i].end() >= end })
	if i < len(s.outline) && s.outline[i].offset <= offset {
		copy(p, s.outline[i].data[offset-s.outline[i].offset:])
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.failure != nil {
		return s.failure
	}
	if w := s.window; offset < w.offset || end > w.end() {
		length := int64(minWindow)
		if offset >= w.offset && offset <= w.end()+minWindow {
			length = min(max(length, 2*int64(len(w.data))), maxWindow)
		}
		length = min(max(length, int64(len(p))), s.size-offset)
		s.window = extent{offset, append(w.data[:0], make([]byte, length)...)}
		if s.failure = s.fetch(s.window.data, offset); s.failure != nil {
			return s.failure
		}
	}
	copy(p, s.window.data[offset-s.window.offset:])
	return nil
}
