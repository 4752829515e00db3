package remote

import (
	"context"
	"errors"
	"os"
	"path/filepath"

	"genlock/internal/durable"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

// Edit changes a segment that only the bucket has. It downloads it into a scratch folder, where change works on it as
// on an archive and returns its new path. The old object goes only when the new one has arrived.
func (w *Writer) Edit(ctx context.Context, s *index.Segment, scratch string, change segment.Change) error {
	defer func() { _ = os.RemoveAll(scratch) }()
	if err := os.RemoveAll(scratch); err != nil { // a kill may have left it
		return err
	}
	if err := w.fetchTo(ctx, s, filepath.Join(scratch, s.Path)); err != nil {
		return err
	}
	if checkSound(filepath.Join(scratch, s.Path)) != nil {
		return segment.ErrDamaged
	}
	path, err := change(scratch)
	if err != nil {
		return err
	}
	record, size, err := segment.ReadRecord(filepath.Join(scratch, path))
	if err != nil {
		return err
	}
	return w.deliver(ctx, []string{path}, func() ([]index.Object, error) {
		o, err := w.send(ctx, scratch, index.Due{Path: path, Stamp: (&index.File{Size: size, Record: record}).Stamp()})
		if err != nil {
			return nil, err
		}
		return []index.Object{o}, nil
	})
}

func (b *Bucket) fetchTo(ctx context.Context, s *index.Segment, path string) error {
	if err := os.MkdirAll(filepath.Dir(path), durable.DirMode); err != nil {
		return err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, durable.FileMode)
	if err != nil {
		return err
	}
	const maxAtOnce = 8 << 20
	fetch, buffer := b.fetcher(ctx, s.Path, s.ETag), make([]byte, min(s.Bytes, maxAtOnce))
	for offset := int64(0); err == nil && offset < s.Bytes; offset += maxAtOnce {
		part := buffer[:min(s.Bytes-offset, maxAtOnce)]
		if err = fetch(part, offset); err == nil {
			_, err = file.Write(part)
		}
	}
	return errors.Join(err, file.Close())
}
