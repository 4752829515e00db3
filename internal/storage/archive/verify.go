package archive

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"genlock/internal/clock/model"
	"genlock/internal/durable"
	"genlock/internal/storage/index"
	"genlock/internal/storage/remote"
	"genlock/internal/storage/segment"
)

// Problem is something that is wrong in an archive.
type Problem = remote.Problem

// Verdict is the result of checking an archive.
type Verdict struct {
	Files    int64     `json:"files"`
	Bytes    int64     `json:"bytes"`
	Problems []Problem `json:"problems"`
	// Objects and ObjectBytes count the segments in the bucket. Unless they were downloaded, only their sizes and stored
	// checksums were compared.
	Objects     int64 `json:"bucket_objects,omitempty"`
	ObjectBytes int64 `json:"bucket_bytes,omitempty"`
	Downloaded  bool  `json:"bucket_downloaded,omitempty"`
}

// VerifyOptions say what to check.
type VerifyOptions struct {
	// Camera limits the check to one camera's folder.
	Camera string
	Repair bool
	// Download, if set, has the bucket's segments read whole. It is told first how much that is, and may call it off.
	Download func(objects, bytes int64) error
	// Decode, if set, returns why a sound file in the folder does not play.
	Decode func(*segment.File) error
	// Progress, if set, is told how many files of how many are done.
	Progress func(done, total int64)
}

type verifier struct{ *Archive }

// Verify reads every segment whole, and compares it with its checksums, its
// name and the index. A repair destroys nothing: a file that it replaces is kept
// in .genlock/damaged.
func Verify(ctx context.Context, archive *Archive, o VerifyOptions) (Verdict, error) {
	a := verifier{archive}
	v := Verdict{Problems: []Problem{}}
	if o.Repair {
		unlock, err := a.maintain()
		if err != nil {
			return v, err
		}
		defer unlock()
	}
	if x, err := a.try((*index.Index).Check); index.Corrupt(err) {
		v.Problems = append(v.Problems,
			Problem{Path: indexPath(a.Dir), Kind: "index", Detail: err.Error(), Repair: "built again from the files"})
		if err := a.replace(x, err); err != nil {
			return v, err
		}
	}
	a.AwaitBucket(ctx)
	var files []found
	visit := func(f found) {
		if camera, _, _ := strings.Cut(f.path, string(filepath.Separator)); o.Camera == "" ||
			strings.EqualFold(camera, o.Camera) {
			files = append(files, f)
		}
	}
	err := a.with(ctx, func(x *index.Index) error {
		files = nil
		return a.scan(ctx, x, scanOptions{everything: true, keepMissing: true, visit: visit})
	})
	if err == nil && o.Camera != "" && files == nil {
		_, err = a.Find(ctx, o.Camera, "")
	}
	for i := 0; err == nil && i < len(files); i++ {
		err = a.verifyFile(ctx, files[i], o, &v)
		if o.Progress != nil {
			o.Progress(int64(i+1), int64(len(files)))
		}
		err = errors.Join(err, ctx.Err())
	}
	if err == nil && o.Repair {
		err = a.Refresh(ctx)
	}
	if err == nil {
		err = a.verifyBucket(ctx, o, &v)
	}
	return v, err
}

// remedy repairs a file, and says what it did.
type remedy func() (string, error)

func (a verifier) verifyFile(ctx context.Context, f found, o VerifyOptions, v *Verdict) error {
	path := filepath.Join(a.Dir, f.path)
	if f.open {
		path += segment.Unfinished
		if segment.Live(path) {
			return nil
		}
	}
	file, err := segment.Follow(path, true)
	var size int64
	if err == nil {
		defer func() { _ = file.Close() }()
		if file.Name() != path && (!f.exists || strings.HasSuffix(file.Name(), segment.Unfinished)) {
			return nil // it is listed under its new name too, or is being re-dated just now
		}
		if file.Name() != path {
			path, f.open = file.Name(), false
			f.path, _ = filepath.Rel(a.Dir, path) // it is in the archive
		}
		size = file.Size()
		v.Files, v.Bytes = v.Files+1, v.Bytes+size
	}
	p := Problem{Path: path}
	var fix remedy
	var failed *fs.PathError
	switch {
	case errors.Is(err, fs.ErrNotExist):
		// A recorder may have finished or deleted it since the folder was listed.
		sizes, err := a.sizesBeside(ctx, f.path)
		if _, indexed := sizes[filepath.Base(f.path)]; err != nil || f.exists || !indexed {
			return err
		}
		p.Kind, p.Detail = "missing", "it is in the index but not on the disk"
		fix = func() (string, error) { return "removed from the index", nil }
	case errors.Is(err, segment.ErrNewerFormat), errors.As(err, &failed):
		p.Kind, p.Detail = "unreadable", err.Error()
	case f.open && (err == nil || errors.Is(err, segment.ErrEmpty)):
		p.Kind, p.Detail = "unfinished", "its recorder stopped without finishing it"
		fix = func() (string, error) {
			if _, _, err := segment.Recover(path); !errors.Is(err, segment.ErrEmpty) {
				return "finished", err
			}
			return "removed, since it held no whole fragment", nil
		}
	case err != nil:
		p.Kind, p.Detail = "unreadable", oneLine(err)
		fix = func() (string, error) {
			aside, err := a.setAside(path)
			return "moved to " + aside, err
		}
	case file.Damage != nil || !file.Record.Complete:
		p.Kind, p.Detail = "damaged", "it ends before its closing record"
		if file.Damage != nil {
			p.Detail = oneLine(file.Damage)
		}
		fix = func() (string, error) { return a.salvage(file, path) }
	case filepath.Base(path) != segment.Name(model.WallOfMicros(file.Record.StartUS)):
		p.Kind, p.Detail = "misnamed", "its first frame is at "+segment.Name(model.WallOfMicros(file.Record.StartUS))
		fix = func() (string, error) {
			to, err := a.moveToOwnPath(path, f.path, file.Record)
			return "renamed to " + to, err
		}
	// A settled segment gets a new record whenever later evidence calls for one.
	case f.indexed >= 0 && f.indexed != size && !file.Record.Settled && !a.wasOpen(ctx, f.path):
		p.Kind, p.Detail = "changed", fmt.Sprintf("it has %d bytes, and the index says %d", size, f.indexed)
		fix = func() (string, error) { return "indexed again", nil }
	case o.Decode == nil:
		return nil
	default:
		if err := o.Decode(file); err != nil && ctx.Err() == nil {
			v.Problems = append(v.Problems, Problem{Path: path, Kind: "undecodable", Detail: oneLine(err)})
		}
		return nil
	}
	if o.Repair && fix != nil {
		if done, err := fix(); err != nil {
			p.Detail += "; the repair failed: " + oneLine(err)
		} else if p.Repair = done; a.reindex(ctx, f.path) != nil {
			p.Repair += ", but the index could not be updated"
		}
	}
	v.Problems = append(v.Problems, p)
	return nil
}

// wasOpen reports whether the index has caught up with a file that it held as
// unfinished when the check began.
func (a verifier) wasOpen(ctx context.Context, path string) bool {
	sizes, err := a.sizesBeside(ctx, path)
	info, statErr := os.Stat(filepath.Join(a.Dir, path))
	return err == nil && statErr == nil && sizes[filepath.Base(path)] == info.Size()
}

// sizesBeside returns what the index has of the folder that a path is in.
func (a verifier) sizesBeside(ctx context.Context, path string) (map[string]int64, error) {
	return ask(ctx, a.Archive, func(x *index.Index) (map[string]int64, error) { return x.Sizes(filepath.Dir(path)) })
}

func oneLine(err error) string { return strings.ReplaceAll(err.Error(), "\n", ": ") }

// setAside moves a file out of the way, and returns where it is.
func (a verifier) setAside(path string) (string, error) {
	relative, _ := filepath.Rel(a.Dir, path)
	folder := filepath.Join(stateDir, "damaged", filepath.Dir(relative))
	if err := durable.MkdirIn(a.Dir, folder); err != nil {
		return "", err
	}
	for to := filepath.Join(a.Dir, folder, filepath.Base(path)); ; to += "~" {
		if err := durable.Rename(path, to); !errors.Is(err, fs.ErrExist) {
			return to, err
		}
	}
}

func (a verifier) salvage(file *segment.File, path string) (string, error) {
	scratch, err := os.MkdirTemp(filepath.Join(a.Dir, stateDir), "salvage")
	if err != nil {
		return "", err
	}
	defer func() { _ = os.RemoveAll(scratch) }()
	made, err := file.Salvage(scratch)
	if err != nil {
		return "", err
	}
	record, _, err := segment.ReadRecord(filepath.Join(scratch, made))
	if err != nil {
		return "", err
	}
	aside, err := a.setAside(path)
	if err != nil {
		return "", err
	}
	relative, _ := filepath.Rel(a.Dir, path)
	if _, err := a.moveToOwnPath(filepath.Join(scratch, made), relative, record); err != nil {
		return "", errors.Join(err, durable.Rename(aside, path))
	}
	return fmt.Sprintf("written again with its %d undamaged frames; the original is %s", record.Video.Frames, aside), nil
}

// moveToOwnPath gives a file the name that its record calls for. The old path is relative.
func (a verifier) moveToOwnPath(path, old string, r segment.Record) (string, error) {
	to := segment.OwnPath(old, &r)
	if err := durable.MkdirIn(a.Dir, filepath.Dir(to)); err != nil {
		return "", err
	}
	to = filepath.Join(a.Dir, to)
	if to == path {
		return to, nil
	}
	return to, durable.Rename(path, to)
}

// verifyBucket adds the bucket to a verdict. An object counts as a file unless the folder has it too.
func (a verifier) verifyBucket(ctx context.Context, o VerifyOptions, v *Verdict) error {
	if a.bucket == nil {
		return nil
	}
	err := a.maintenanceWriter(o.Repair).Audit(ctx, remote.Audit{
		Camera: o.Camera, Repair: o.Repair, Download: o.Download, Progress: o.Progress,
		Seen: func(bytes int64, inFolder bool) {
			if v.Objects, v.ObjectBytes = v.Objects+1, v.ObjectBytes+bytes; !inFolder {
				v.Files, v.Bytes = v.Files+1, v.Bytes+bytes
			}
		},
		Found: func(p Problem) { v.Problems = append(v.Problems, p) },
	})
	if v.Downloaded = o.Download != nil && err == nil; err != nil && ctx.Err() == nil {
		v.Problems = append(v.Problems, Problem{Path: a.bucket.Name(""), Kind: "unreadable", Detail: oneLine(err)})
	}
	return ctx.Err()
}
