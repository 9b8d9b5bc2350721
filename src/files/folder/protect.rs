//! Writing the sidecar of a folder, or of all of one file.

use std::fs::File;
use std::io;
use std::path::Path;

use super::paths::find;
use super::tree::Tree;
use crate::archive::dealt::stream::Stream;
use crate::archive::dealt::writer;
use crate::archive::format::list::{self, Entry};
use crate::archive::{self, Options};
use crate::files::context::Context;
use crate::files::error::Error;
use crate::files::outcome::{Outcome, Status};
use crate::files::system::input::{Input, changed};
use crate::files::system::output::Output;
use crate::files::system::temporary::Existing;
use crate::files::targets::Target;

/// `recorded` is the strength to use as far as the options name none. `intact` has the files that
/// an update has just found so, which must still be.
///
/// A file that cannot be opened is left out, and has an error as its outcome.
pub(crate) fn protect(
    context: &Context<'_>,
    target: &Target,
    recorded: Options,
    replace: bool,
    intact: Option<&[Entry]>,
) -> Result<Vec<Outcome>, Error> {
    let (root, sidecar) = (&target.path, &target.sidecar);
    let strength =
        context.options.applied_to(recorded).map_err(Error::of_archive(root, sidecar))?;
    let mut tree = Tree::read(root, sidecar, &[])?;
    let file = (!tree.entries[0].is_folder).then(|| Input::open(root)).transpose()?;
    leave_out_what_cannot_be_opened(&mut tree);
    let output = create(&tree, sidecar, replace, file.as_ref())?;

    let (places, paths) = (list::places(&tree.entries), &tree.paths);
    let open = |file: usize| File::open(&paths[file]).map(Some);
    let stream = Stream::new(&open, &places);
    context
        .expect(2 * places[places.len() - 1].end - target.size.min(places[places.len() - 1].end));
    let settings = (&strength, context.options.memory.unwrap_or(0));
    let written = writer::write(tree.entries.clone(), &stream, settings, output.file(), &|bytes| {
        context.advance(bytes)
    });
    if let Some((file, trouble)) = stream.troubles().pop_first() {
        let unreadable = || io::Error::other("some of its sectors are unreadable");
        return Err(Error::reading(&paths[file])(trouble.error.unwrap_or_else(unreadable)));
    }
    if !matches!(written, Err(archive::Error::Cancelled)) {
        (0..paths.len()).try_for_each(|file| tree.check_unchanged(file))?;
    }
    let (list, info) = written.map_err(Error::of_archive(root, sidecar))?;
    for old in intact.unwrap_or_default() {
        if let Some(file) =
            find(&list.entries, &old.path).filter(|&file| list.entries[file].hash != old.hash)
        {
            return Err(changed(&paths[file]));
        }
    }
    drop(file);
    output.commit()?;

    let is_folder = list.entries[0].is_folder;
    let files = list.entries.iter().zip(paths).filter(|(entry, _)| is_folder && !entry.is_folder);
    let files = files.map(|(_, path)| Outcome::new(path, Status::Protected));
    let skipped = tree.skipped.iter().map(|path| Outcome::new(path, Status::Skipped));
    let failed = tree.errors.into_iter().map(|error| Outcome::failed(&error.path.clone(), error));
    let listed = |outcome: Outcome| Outcome { listed_in: Some(sidecar.clone()), ..outcome };
    let own =
        Outcome { protection: Some(info), is_folder, ..Outcome::new(root, Status::Protected) };
    Ok(files.chain(skipped).chain(failed).map(listed).chain([own]).collect())
}

fn leave_out_what_cannot_be_opened(tree: &mut Tree) {
    let found = std::mem::take(&mut tree.entries).into_iter().zip(std::mem::take(&mut tree.paths));
    for (entry, path) in found {
        match (!entry.is_folder && !entry.path.is_empty())
            .then(|| File::open(&path).err())
            .flatten()
        {
            Some(error) => tree.errors.push(Error::reading(&path)(error)),
            None => {
                tree.entries.push(entry);
                tree.paths.push(path);
            }
        }
    }
}

/// The sidecar can give away any of the files, so it is no more readable than the least.
fn create(
    tree: &Tree,
    sidecar: &Path,
    replace: bool,
    file: Option<&Input>,
) -> Result<Output, Error> {
    let output = match file {
        Some(file) => Output::create(sidecar, replace, &[file])
            .inspect(|output| output.give_to_owner_of(file))?,
        None => {
            let (access, is_owners) = tree.access();
            let output =
                Output::with_access(sidecar, Existing::replaced_if(replace), &[], Some(&access))?;
            if is_owners && output.is_new() {
                access.give(output.file());
            }
            output
        }
    };
    if output.is_new() {
        Ok(output)
    } else {
        Err(Error::refused(sidecar, "this kind of sidecar must be a regular file"))
    }
}
