"""A second, plain implementation of cell geometry, to hold the product's against."""

import numpy as np


def faces_of(mesh):
    return np.split(mesh.face_points, mesh.face_offsets[1:-1])


def surfaces(mesh, cells):
    """For each of some cells, its faces as arrays of corners, anticlockwise from outside."""
    found = {int(c): [] for c in cells}
    for side, step in ((mesh.owner, 1), (mesh.neighbour, -1)):
        for f in np.flatnonzero(np.isin(side, cells)):
            found[side[f]].append(
                mesh.points[mesh.face_points[mesh.face_offsets[f] : mesh.face_offsets[f + 1]][::step]]
            )
    return [found[int(c)] for c in cells]


def fan(face):
    return np.stack([np.broadcast_to(face.mean(axis=0), face.shape), face, np.roll(face, -1, axis=0)], axis=1)


def openfoam_centre(faces):
    origin, middles, areas = faces[0][0], [], []
    for face in faces:
        triangles = fan(face - origin)
        vectors = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
        middles.append(np.average(triangles.mean(axis=1), axis=0, weights=np.linalg.norm(vectors, axis=1)))
        areas.append(vectors.sum(axis=0))
    apex = np.mean(middles, axis=0)
    pyramids = ((middles - apex) * areas).sum(axis=1)
    return origin + np.average(0.75 * np.array(middles) + 0.25 * apex, axis=0, weights=pyramids)


def clip(faces, normal, s):
    """The fraction of a cell with n·(x - C) < s, and the area and centroid of the cut: by clipping and cones."""
    centre = openfoam_centre(faces)
    triangles = np.concatenate([fan(face - centre) for face in faces])
    whole, triangles = np.linalg.det(triangles).sum(), triangles - s * normal
    wet, area, moment = 0.0, 0.0, np.zeros(3)
    for triangle, height in zip(triangles, triangles @ normal, strict=True):
        kept, ends = [], {}
        for i, j in ((0, 1), (1, 2), (2, 0)):
            if height[i] < 0:
                kept.append(triangle[i])
            if (height[i] < 0) != (height[j] < 0):
                kept.append(triangle[i] + (triangle[j] - triangle[i]) * height[i] / (height[i] - height[j]))
                ends[bool(height[i] < 0)] = kept[-1]
        wet += sum(np.linalg.det([kept[0], kept[k - 1], kept[k]]) for k in range(2, len(kept)))
        if ends:
            piece = np.cross(ends[False], ends[True]) @ normal / 2
            area, moment = area + piece, moment + piece * (ends[False] + ends[True]) / 3
    return wet / whole, area, centre + s * normal + (moment / area if area else 0)


def worst_fraction_error(mesh, alpha, cells, normal, s, most=150):
    """Over a seeded sample of the planes."""
    chosen = np.random.default_rng(0).permutation(len(cells))[:most]
    held = [clip(faces, normal[i], s[i])[0] for i, faces in zip(chosen, surfaces(mesh, cells[chosen]), strict=True)]
    return abs(held - alpha[cells[chosen]]).max()


def point_means(mesh):
    """The mean of each cell's face corners: the centre, for boxes and tetrahedra."""
    sums = np.add.reduceat(np.c_[mesh.points[mesh.face_points], np.ones(len(mesh.face_points))], mesh.face_offsets[:-1])
    total = np.zeros((mesh.n_cells, 4))
    np.add.at(total, mesh.owner, sums)
    np.add.at(total, mesh.neighbour, sums[: len(mesh.neighbour)])
    return total[:, :3] / total[:, 3:]


def angles(a, b):
    """In degrees, between rows."""
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), (a * b).sum(axis=-1)))


def unit(vectors):
    return np.asarray(vectors) / np.linalg.norm(vectors, axis=-1, keepdims=True)
