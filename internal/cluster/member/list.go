package member

import (
	"bytes"
	"compress/gzip"
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	clientv3 "go.etcd.io/etcd/client/v3"
)

// maxListBytes bounds a list that is read from etcd. The longest that a config allows is 3 MB.
const maxListBytes = 8 << 20

// List is the part of a config that must be the same on every node.
type List struct {
	listed
	// digest names its content, and packed is how etcd holds it.
	digest string
	packed []byte
}

type listed struct {
	Copies int `json:"copies"`
	// Cameras has a digest of each camera's settings.
	Cameras map[string]string `json:"cameras"`
}

// NewList sums up each camera's settings, by their JSON. That leaves passwords out, and the digests are too short to
// confirm a guess at a URL by.
func NewList(copies int, cameras map[string]any) *List {
	l := &List{listed: listed{copies, make(map[string]string, len(cameras))}}
	for name, c := range cameras {
		settings, _ := json.Marshal(c)
		sum := sha256.Sum256(settings)
		l.Cameras[name] = fmt.Sprintf("%x", sum[:2])
	}
	plain, _ := json.Marshal(l.listed) // of text and numbers
	sum := sha256.Sum256(plain)
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write(plain) // a Buffer cannot fail
	_ = w.Close()
	l.digest, l.packed = fmt.Sprintf("%x", sum[:8]), packed.Bytes()
	return l
}

// readList returns nil if the node has gone, or has another list by now.
func (s *store) readList(ctx context.Context, node, digest string) (*listed, error) {
	got, err := s.commit(ctx, []clientv3.Op{clientv3.OpGet(s.root + listsKey + node)})
	if err != nil || len(got) == 0 {
		return nil, err
	}
	var l listed
	if plain := unpack(got[0].Value); strings.HasPrefix(fmt.Sprintf("%x", sha256.Sum256(plain)), digest) &&
		json.Unmarshal(plain, &l) == nil {
		return &l, nil
	}
	return nil, nil
}

func unpack(packed []byte) (plain []byte) {
	if r, err := gzip.NewReader(bytes.NewReader(packed)); err == nil {
		plain, _ = io.ReadAll(io.LimitReader(r, maxListBytes)) // its digest is checked
	}
	return plain
}

// differences says how another node's list differs.
func (l *listed) differences(other *listed) string {
	var lacks, extra, changed, text []string
	for _, name := range slices.Sorted(maps.Keys(l.Cameras)) {
		if digest, has := other.Cameras[name]; !has {
			lacks = append(lacks, name)
		} else if digest != l.Cameras[name] {
			changed = append(changed, name)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(other.Cameras)) {
		if _, has := l.Cameras[name]; !has {
			extra = append(extra, name)
		}
	}
	for i, names := range [][]string{lacks, extra, changed} {
		if names != nil {
			text = append(text, []string{"lacks ", "also has ", "has other settings for "}[i]+some(names))
		}
	}
	if other.Copies != l.Copies {
		text = append(text, fmt.Sprintf("has copies = %d", other.Copies))
	}
	return strings.Join(text, "; ")
}

// some lists the first few names.
func some(names []string) string {
	const ceiling = 5
	if len(names) > ceiling {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:ceiling], ", "), len(names)-ceiling)
	}
	return strings.Join(names, ", ")
}
