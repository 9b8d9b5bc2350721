//! Opening a sidecar of version 2 with its files and their copies, and doing a task on them.

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io::ErrorKind;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use super::commit::Repaired;
use super::examine::{Examiner, Member};
use super::paths::local;
use super::protect::protect;
use super::repair::repair;
use super::scene::Scene;
use super::tree::as_found;
use crate::archive::dealt::check::Check;
use crate::archive::dealt::sidecar::Sidecar;
use crate::archive::dealt::stream::Stream;
use crate::archive::format::layout::SECTOR;
use crate::archive::format::list::Entry;
use crate::archive::mend::mender::Effort;
use crate::archive::source::shifts::UNSHIFTED;
use crate::archive::source::view::View;
use crate::archive::{self, Archive, Report};
use crate::files::context::Context;
use crate::files::error::Error;
use crate::files::options::{Span, Task};
use crate::files::outcome::{Outcome, Status};
use crate::files::system::input::Input;
use crate::files::system::names::{sidecar_of, without_sidecar_suffix};
use crate::files::system::output::Output;
use crate::files::targets::Target;
use crate::files::verdict::Verdict;

pub(crate) fn run(
    context: &Context<'_>,
    target: &Target,
    task: Task,
) -> Result<Vec<Outcome>, Error> {
    let mut scene = None;
    loop {
        match attempt(context, target, task, scene)? {
            ControlFlow::Break(outcomes) => return Ok(outcomes),
            ControlFlow::Continue(better) => scene = Some(better),
        }
    }
}

/// Does the task, unless the first reading shows that it has taken some files for others.
fn attempt(
    context: &Context<'_>,
    target: &Target,
    task: Task,
    known: Option<Scene>,
) -> Result<ControlFlow<Vec<Outcome>, Scene>, Error> {
    let (options, failure) = (context.options, Error::of_sidecar(&target.sidecar, &target.path));
    let stored = Input::open_uncached(&target.sidecar)?;
    // A copy of a folder brings the sidecar beside it, and a sidecar may be given alone.
    let is_sidecar = |copy: &Path| without_sidecar_suffix(copy).is_some() && copy.is_file();
    let sidecars = target.copies.iter().map(|copy| {
        if is_sidecar(copy) { copy.clone() } else { sidecar_of(copy.components().as_path()) }
    });
    let sidecars = sidecars
        .enumerate()
        .filter(|(_, path)| path.is_file())
        .map(|(number, path)| Ok((number, Input::open(&path)?)));
    let sidecars = sidecars.collect::<Result<Vec<_>, Error>>()?;
    let views = sidecars
        .iter()
        .map(|(number, input)| Ok((*number, view(input)?)))
        .collect::<Result<Vec<_>, Error>>()?;
    let sidecar = Sidecar::open(view(&stored)?, &views).map_err(|error| {
        match Archive::new(stored.source()).recognise() {
            Ok(true) => {
                Error::refused(&target.sidecar, "this protects a single file, and not a folder")
            }
            Err(other @ (archive::Error::NotProtected | archive::Error::Version(_))) => {
                failure(other)
            }
            Ok(false) | Err(_) => failure(error),
        }
    })?;

    let is_first = known.is_none();
    let known = known.filter(|scene| scene.entries == sidecar.list.entries);
    let mut scene = known.map_or_else(|| Scene::read(context, target, &sidecar), Ok)?;
    let entries = &scene.entries;
    let examiner = Examiner { target, scene: &scene };
    let presences = Vec::from_iter((0..entries.len()).map(|number| examiner.presence(number)));
    let (info, is_extended) = (sidecar.info(), !sidecar.list.extensions.is_empty());
    context.expect((sidecar.list.deal().bytes() + info.stored_length).saturating_sub(target.size));

    // Small files share sectors. So where a file is intact, it stands in for its own copies.
    let differing = OnceLock::<HashSet<usize>>::new();
    let (open, advance) = (|file: usize| scene.open(file), |bytes: u64| context.advance(bytes));
    let open_in = |copy: &PathBuf| {
        let (copy, differing, scene) = (copy.clone(), &differing, &scene);
        move |file: usize| match differing.get().is_some_and(|differing| differing.contains(&file))
        {
            true if file == scene.subject && copy.is_file() => File::open(&copy).map(Some),
            true => match local(&copy, &entries[file].path)
                .ok()
                .filter(|path| path.is_file())
                .map(File::open)
            {
                Some(Err(error)) if error.kind() == ErrorKind::NotFound => Ok(None),
                opened => opened.transpose(),
            },
            false => scene.open(file),
        }
    };
    let copies: Vec<_> = target
        .copies
        .iter()
        .enumerate()
        .filter(|(_, copy)| !is_sidecar(copy))
        .map(|(number, copy)| (number, open_in(copy)))
        .collect();
    let mut check = Check::new(
        sidecar,
        Stream::new(&open, &scene.places),
        &presences,
        options.backend,
        &advance,
    )
    .map_err(&failure)?;
    let differences = check.differences.keys().copied();
    if is_first
        && let Some(locations) = scene.look_again(context, &check.sidecar, differences.clone())?
    {
        drop(check);
        drop(copies);
        context.expect(target.size);
        scene.settle(locations);
        return Ok(ControlFlow::Continue(scene));
    }
    differing.get_or_init(|| differences.collect());
    check.copies =
        copies.iter().map(|(number, open)| (*number, Stream::new(open, &scene.places))).collect();
    check.memory = options.memory.unwrap_or(0);
    check.effort = if options.salvage { Effort::Salvage } else { Effort::AllOrNothing };
    context.expect(check.work());

    let Repaired { members, mut report, sidecar } = if task == Task::Repair {
        repair(context, &examiner, &mut check, &stored)?
    } else {
        // An update may give up the old parity, so it looks at all of every change.
        check.examine(task == Task::Verify).map_err(&failure)?;
        let mut members = examiner.members(&check);
        for member in &mut members {
            member.outcome.obstacle = examiner.obstacle(member);
        }
        Repaired { members, report: check.report.clone(), sidecar: None }
    };
    report.copied_sectors.resize(target.copies.len(), 0);
    drop(check);
    drop((stored, sidecars));

    let mut outcomes = match sidecar {
        _ if task == Task::Protect && options.update => {
            update(context, &examiner, members, report, (info, is_extended))?
        }
        Some(sidecar) => commit_sidecar(&examiner, members, report, sidecar)?,
        None => examiner.conclude(members, report, |own| own),
    };
    // Writing a new sidecar has met the same obstacles.
    if let Some(own) = outcomes.pop_if(|own| own.protection.is_none()) {
        let listed_in = Some(target.sidecar.clone());
        outcomes.extend(scene.take_obstacles().into_iter().map(|error| Outcome {
            listed_in: listed_in.clone(),
            ..Outcome::failed(&error.path.clone(), error)
        }));
        outcomes.push(own);
    }
    Ok(ControlFlow::Break(outcomes))
}

fn commit_sidecar(
    examiner: &Examiner<'_>,
    members: Vec<Member>,
    report: Report,
    sidecar: Output,
) -> Result<Vec<Outcome>, Error> {
    let kept = sidecar.commit_keeping()?;
    Ok(examiner.conclude(members, Report { stored_damaged: false, ..report }, |mut own| {
        own.report.iter_mut().for_each(|report| report.stored_damaged = true);
        if own.status == Status::Intact || (!own.is_folder && own.verdict == Some(Verdict::Intact))
        {
            (own.status, own.needs_attention) = (Status::Repaired, false);
        }
        own.written.push(examiner.target.sidecar.clone());
        own.kept.extend(kept);
        own
    }))
}

fn view(input: &Input) -> Result<View<'_>, Error> {
    let size = input.size().ok_or_else(|| {
        Error::refused(&input.path, "this kind of sidecar must be a regular file")
    })?;
    Ok(View::new(&input.file, 0..size, &UNSHIFTED, u64::MAX))
}

/// Protects the folder again if anything has changed, unless that would make damage permanent.
fn update(
    context: &Context<'_>,
    examiner: &Examiner<'_>,
    members: Vec<Member>,
    report: Report,
    (info, is_extended): (archive::Info, bool),
) -> Result<Vec<Outcome>, Error> {
    let (options, target, scene) = (context.options, examiner.target, examiner.scene);
    if scene.subject != 0 {
        return Err(Error::refused(
            &target.path,
            "a folder's sidecar is updated as a whole; name the folder",
        ));
    }
    let stands_in_the_way = |member: &Member| match member.outcome.verdict {
        Some(Verdict::Intact) => false,
        Some(Verdict::Missing) => {
            member.number == 0
                || !(options.force || examiner.scene.entries[member.number].is_folder)
        }
        Some(verdict) => !verdict.yields_sidecar(examiner.is_named(member.number), options.force),
        None => true,
    };
    if members.iter().any(stands_in_the_way) {
        let mut outcomes = examiner.conclude(members, report, |own| own);
        // Nothing was asked to be restored, so a loss is only one more reason to keep the sidecar.
        outcomes
            .iter_mut()
            .filter(|outcome| outcome.status != Status::Error)
            .for_each(|outcome| outcome.error = None);
        return Ok(outcomes);
    }

    let asks_for_other_strength = options
        .redundancy
        .is_some_and(|percent| Some(percent) != info.redundancy)
        || options.code.as_ref().is_some_and(|code| code.spec() != info.spec)
        || matches!(options.span, Some(Span::Bytes(span)) if span.next_multiple_of(SECTOR as u64) != info.span);
    if report.is_intact()
        && !asks_for_other_strength
        && members.iter().all(|member| member.outcome.moved_from.is_none())
        && examiner.scene.entries.iter().map(as_found).eq(scene.tree.entries.iter().cloned())
    {
        return Ok(examiner.conclude(members, report, |own| own));
    }
    if is_extended && !options.force {
        let reason = "a later wozen has recorded more here than this one would; update it with \
                      that one, or add --force to lose the rest";
        return Err(Error::refused(&target.sidecar, reason));
    }
    let is_intact = |member: &&Member| member.outcome.verdict == Some(Verdict::Intact);
    let where_it_is = |member: &Member| {
        Some(Entry {
            path: scene.tree.entries[member.location?].path.clone(),
            ..examiner.scene.entries[member.number].clone()
        })
    };
    let intact: Vec<Entry> = members.iter().filter(is_intact).filter_map(where_it_is).collect();
    let recorded = info.options().map_err(Error::of_sidecar(&target.sidecar, &target.sidecar))?;
    let mut outcomes = protect(context, target, recorded, true, Some(&intact))?;
    let found: HashMap<PathBuf, Outcome> = members
        .into_iter()
        .filter(|member| !scene.is_displaced(member.number))
        .map(|member| (member.outcome.path.clone(), member.outcome))
        .collect();
    for outcome in &mut outcomes {
        if let Some(found) = found.get(&outcome.path) {
            outcome.verdict = found.verdict;
            if let Some(from) = &found.moved_from {
                (outcome.status, outcome.moved_from) = (Status::Moved, Some(from.clone()));
            }
        }
    }
    Ok(outcomes)
}
