package export

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"io"
	"strings"

	"genlock/internal/storage/audit"
)

// Write writes the file, of Record.Bytes bytes, and notes that in the audit log.
func (e *Export) Write(ctx context.Context, out io.Writer) error {
	err, r := e.write(ctx, out), &e.Record
	entry := audit.Entry{Action: audit.Export, Actor: e.request.By, Cameras: e.cameras(), StartUS: r.StartUS,
		EndUS: r.EndUS, SHA256: r.SHA256, Text: r.File}
	if err != nil {
		entry.SHA256, entry.Text = "", strings.TrimSpace(r.File+" broke off")
	}
	e.request.Archive.Audit(entry)
	return err
}

func (e *Export) write(ctx context.Context, out io.Writer) error {
	sum := sha256.New()
	w := io.MultiWriter(out, sum, &meter{export: e})
	if err := e.movie.writeHeader(w, e.header); err != nil {
		return err
	}
	if err := e.movie.writeData(ctx, e.request.Archive, w); err != nil {
		return err
	}
	if e.seal != nil {
		meta, err := e.seal.Finish(ctx, sum)
		if err == nil {
			_, err = w.Write(meta)
		}
		if err != nil {
			return err
		}
	}
	e.Record.SHA256 = hex.EncodeToString(sum.Sum(nil))
	return nil
}

type meter struct {
	export  *Export
	written int64
}

func (m *meter) Write(p []byte) (int, error) {
	m.written += int64(len(p))
	m.export.progress("writing", float64(m.written)/float64(m.export.Record.Bytes))
	return len(p), nil
}
