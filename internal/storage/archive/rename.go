package archive

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"genlock/internal/clock/calibration"
	"genlock/internal/durable"
	"genlock/internal/storage/audit"
	"genlock/internal/storage/events"
	"genlock/internal/storage/index"
	"genlock/internal/storage/remote"
	"genlock/internal/storage/segment"
	"genlock/internal/volume"
)

// renamings is the journal of the renamings that are not finished.
type renamings struct {
	// Folder is the one that is under way on the disk. Bucket lists those that the bucket has yet to follow, in order.
	Folder *remote.Renaming  `json:"folder,omitempty"`
	Bucket []remote.Renaming `json:"bucket,omitempty"`
}

// renamer gives cameras new names. Only whoever holds the archive's folder may use one.
type renamer struct{ *Archive }

// Rename gives a camera a new name, in its folder, its marks, its calibration and the bucket. That is written down
// first, so that if it is killed the next call or the next recorder finishes it. No recorder may be running. pending
// means that there is a bucket which the archive was not opened with, and which the next recorder sees to.
func Rename(ctx context.Context, a *Archive, job remote.Renaming) (pending bool, err error) {
	dir, err := os.Open(a.Dir)
	if err != nil {
		return false, err
	}
	defer func() { _ = dir.Close() }()
	if durable.LockDir(dir) != nil {
		return false, errors.New("a recorder is using " + a.Dir + "; stop it first")
	}
	unlock, err := a.maintain()
	if err != nil {
		return false, err
	}
	defer unlock()
	r := renamer{a}
	j, err := r.journal()
	begun := j.Folder != nil && *j.Folder == job ||
		len(j.Bucket) > 0 && j.Bucket[len(j.Bucket)-1] == job && !volume.Exists(filepath.Join(a.Dir, job.From))
	if err == nil {
		err = errors.Join(r.finishFolder(), a.Refresh(ctx))
	}
	if err == nil && !begun {
		if err = r.begin(ctx, job); err == nil {
			a.Audit(audit.Entry{Action: audit.Rename, Actor: audit.Local(), Cameras: []string{job.From, job.To},
				Text: fmt.Sprintf("%q to %q", job.From, job.To)})
		}
	}
	if err != nil {
		return false, err
	}
	if a.bucket != nil {
		if err := r.finishBucket(ctx, a.bucket.Writer(writerName(a.Dir, true))); err != nil {
			return false, fmt.Errorf(
				"the folder is renamed, but not yet the bucket; run this again, or start the recorder: %w", err)
		}
	}
	j, err = r.journal()
	return len(j.Bucket) > 0, err
}

func (r renamer) path() string { return filepath.Join(StateDir(r.Dir), "rename.json") }

func (r renamer) journal() (renamings, error) { return readJournal[renamings](r.path()) }

func (r renamer) write(j renamings) error {
	if j.Folder == nil && len(j.Bucket) == 0 {
		return dropJournal(r.path())
	}
	data, _ := json.Marshal(j) // of text
	return durable.Replace(r.path(), data)
}

func (r renamer) begin(ctx context.Context, job remote.Renaming) error {
	if moves, err := NewRedater(r.Archive).Interrupted(); err != nil || moves != nil {
		return errors.Join(errors.New("a re-dating was interrupted; finish it first with genlock retime"), err)
	}
	if err := r.check(ctx, job); err != nil {
		return err
	}
	j, err := r.journal()
	if j.Folder = &job; r.bucket != nil || hasUploaded(r.Dir) {
		j.Bucket = append(j.Bucket, job)
	}
	if err == nil {
		err = r.write(j)
	}
	if err != nil {
		return err
	}
	return errors.Join(r.finishFolder(), r.Refresh(ctx))
}

// check refuses a name that nothing has, and a new name whose footage shows that it is another camera's.
func (r renamer) check(ctx context.Context, job remote.Renaming) error {
	set, err := r.marks.Read()
	if err != nil {
		return err
	}
	// One that is done already may be asked for again, by someone who has not seen it end.
	known := volume.Exists(filepath.Join(r.Dir, job.From)) || calibration.Has(r.Dir, job.From) ||
		slices.Contains(r.marks.NamesOf(job.To), job.From)
	for i := 0; !known && i < len(set.Marks); i++ {
		known = slices.Contains(set.Marks[i].Cameras, job.From)
	}
	for _, name := range []string{segment.Main, segment.Sub} {
		old, err := r.Runs(ctx, index.Stream{Camera: job.From, Name: name}, index.Always)
		there, failed := r.Runs(ctx, index.Stream{Camera: job.To, Name: name}, index.Always)
		if err = errors.Join(err, failed); err != nil {
			return err
		}
		known = known || len(old) > 0
		for _, a := range old {
			for _, b := range there {
				// Nodes of a cluster may have recorded copies, and be renamed one after another.
				if a.ID != b.ID && segment.NodeOf(a.ID) == segment.NodeOf(b.ID) && a.StartUS < b.EndUS && b.StartUS < a.EndUS {
					return fmt.Errorf("%q has footage of the same times as %q, in runs %s and %s, so nothing was changed",
						job.To, job.From, b.ID, a.ID)
				}
			}
		}
	}
	if !known {
		return &UnknownError{fmt.Sprintf("the archive at %s has nothing of a camera %q", r.Dir, job.From)}
	}
	return nil
}

// finishFolder does what is left on the disk. Each step is safe to repeat.
func (r renamer) finishFolder() error {
	j, err := r.journal()
	if j.Folder == nil {
		return err
	}
	from, to := j.Folder.From, j.Folder.To
	set, err := r.marks.Read()
	for i := 0; err == nil && i < len(set.Marks); i++ {
		if m := set.Marks[i]; slices.Contains(m.Cameras, from) {
			err = r.Marks().Take(m.Renamed(from, to))
		}
	}
	if err == nil {
		err = errors.Join(calibration.Rename(r.Dir, from, to), events.Rename(r.Dir, from, to))
	}
	if err == nil {
		// A mark that another machine has made may still come, with the old name.
		r.marks.KeepName(from)
		err = moveTree(filepath.Join(r.Dir, from), filepath.Join(r.Dir, to))
	}
	if j.Folder = nil; err == nil {
		err = r.write(j)
	}
	if err != nil {
		return fmt.Errorf("cannot finish renaming %q to %q; run genlock rename again: %w", from, to, err)
	}
	return nil
}

// finishBucket makes the bucket follow the renamings that the disk has finished.
func (r renamer) finishBucket(ctx context.Context, w *remote.Writer) error {
	j, err := r.journal()
	for err == nil && j.Folder == nil && len(j.Bucket) > 0 {
		if err = w.Rename(ctx, j.Bucket[0]); err == nil {
			j.Bucket = j.Bucket[1:]
			err = r.write(j)
		}
	}
	return err
}

// moveTree moves a file or a folder, and merges a folder into one that is there. It overwrites nothing. Of two hidden
// files with one name, which hold no footage, the one that is there counts.
func moveTree(from, to string) error {
	source, err := os.Stat(from)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err = errors.Join(err, durable.Rename(from, to)); !errors.Is(err, fs.ErrExist) || source == nil {
		return err
	}
	switch target, _ := os.Stat(to); {
	case os.SameFile(source, target): // the names differ in case, on a file system that ignores it
		return errors.Join(os.Rename(from, to), durable.SyncDir(filepath.Dir(to)))
	case !source.IsDir() && filepath.Base(from)[0] == '.':
		return os.Remove(from)
	case !source.IsDir():
		return err
	}
	entries, err := os.ReadDir(from)
	for i := 0; err == nil && i < len(entries); i++ {
		err = moveTree(filepath.Join(from, entries[i].Name()), filepath.Join(to, entries[i].Name()))
	}
	if err != nil {
		return err
	}
	return os.Remove(from)
}
