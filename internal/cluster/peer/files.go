package peer

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"strconv"
	"sync"
	"time"

	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

// A segment that another node reads is held open for it, so that re-dating and retention cannot change it meanwhile.
const (
	maxOpen = 512
	heldFor = 5 * time.Minute
)

type opened struct {
	Handle  string `json:"handle"`
	Outline []byte `json:"outline"`
}

type heldFile struct {
	*segment.File
	expiry *time.Timer
	used   time.Time
}

type openFiles struct {
	mu   sync.Mutex
	held map[string]*heldFile
}

func (o *openFiles) add(f *segment.File) string {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.held == nil {
		o.held = map[string]*heldFile{}
	}
	if len(o.held) >= maxOpen {
		var oldest string
		for handle, h := range o.held {
			if oldest == "" || h.used.Before(o.held[oldest].used) {
				oldest = handle
			}
		}
		o.drop(oldest)
	}
	handle := rand.Text()
	o.held[handle] = &heldFile{f, time.AfterFunc(heldFor, func() { o.close(handle) }), time.Now()}
	return handle
}

func (o *openFiles) get(handle string) *segment.File {
	o.mu.Lock()
	defer o.mu.Unlock()
	h := o.held[handle]
	if h == nil {
		return nil
	}
	h.used = time.Now()
	h.expiry.Reset(heldFor)
	return h.File
}

func (o *openFiles) drop(handle string) bool {
	h := o.held[handle]
	if h != nil {
		h.expiry.Stop()
		_ = h.Close()
		delete(o.held, handle)
	}
	return h != nil
}

func (o *openFiles) close(handle string) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.drop(handle)
}

func (o *openFiles) closeAll() {
	o.mu.Lock()
	defer o.mu.Unlock()
	for handle := range o.held {
		o.drop(handle)
	}
}

func (s *Server) open(ctx context.Context, q question) (opened, error) {
	f, err := s.Archive.OpenSegment(context.WithoutCancel(ctx), q.Path)
	if err != nil {
		return opened{}, err
	}
	outline, err := f.Outline()
	if err != nil {
		return opened{}, errors.Join(err, f.Close())
	}
	return opened{s.files.add(f), outline}, nil
}

func (s *Server) bytes(_ context.Context, w http.ResponseWriter, q question) error {
	f := s.files.get(q.Handle)
	if f == nil {
		return fs.ErrNotExist
	}
	if q.Offset < 0 || q.Length < 0 || q.Length > f.Size()-q.Offset {
		return errors.New("the range is not in the segment")
	}
	w.Header().Set("Content-Length", strconv.FormatInt(q.Length, 10))
	_, _ = io.Copy(w, io.NewSectionReader(f, q.Offset, q.Length)) // the asker finds the reply too short
	return nil
}

// Read is part of archive.Others.
func (c *Client) Read(ctx context.Context, p index.Place, verify bool) (*segment.File, error) {
	n := c.node(p.Node)
	if n == nil {
		return nil, fmt.Errorf("there is no node %s", p.Node)
	}
	held, err := ask[opened](ctx, n, "open", question{Path: p.Path})
	if err != nil {
		return nil, fmt.Errorf("node %s: %w", p.Node, err)
	}
	fetch := func(into []byte, offset int64) error {
		q := question{Handle: held.Handle, Offset: offset, Length: int64(len(into))}
		err := n.call(ctx, writeTimeout, "bytes", q, func(body io.Reader) error {
			_, err := io.ReadFull(body, into)
			return err
		})
		if err != nil {
			return fmt.Errorf("node %s: %w", p.Node, err)
		}
		return nil
	}
	release := func() {
		go func() { _, _ = ask[bool](context.WithoutCancel(ctx), n, "close", question{Handle: held.Handle}) }()
	}
	f, err := segment.OpenFar(p.Path+" on node "+p.Node, held.Outline, fetch, verify)
	if err != nil {
		release()
		return nil, err
	}
	f.OnClose(release)
	return f, nil
}
