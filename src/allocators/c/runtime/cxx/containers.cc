// std::string, std::list, std::unordered_map, std::map and their relatives.

template class std::allocator<char>;
template class std::basic_string<char>;

// FNV-1a.
size_t std::_Hash_bytes(const void *first, size_t length, size_t seed) {
  for (size_t at = 0; at < length; at++) seed = (seed ^ static_cast<const unsigned char *>(first)[at]) * 0x01000193;
  return seed;
}

namespace std::__detail {

void _List_node_base::_M_hook(_List_node_base *next) noexcept {
  _M_next = next, _M_prev = next->_M_prev;
  _M_prev->_M_next = next->_M_prev = this;
}

void _List_node_base::_M_unhook() noexcept { _M_prev->_M_next = _M_next, _M_next->_M_prev = _M_prev; }

void _List_node_base::_M_transfer(_List_node_base *first, _List_node_base *end) noexcept {
  for (_List_node_base *next; first != end && this != end; first = next) {
    next = first->_M_next;
    first->_M_unhook(), first->_M_hook(this);
  }
}

// The number of buckets is the next prime.
size_t _Prime_rehash_policy::_M_next_bkt(size_t count) const {
  count |= 1;
  for (size_t factor = 3; factor * factor <= count; factor += 2)
    if (count % factor == 0) count += 2, factor = 1;
  _M_next_resize = count * double(_M_max_load_factor);
  return count;
}

pair<bool, size_t> _Prime_rehash_policy::_M_need_rehash(size_t buckets, size_t count, size_t added) const {
  if (count + added <= _M_next_resize) return {false, 0};
  return {true, _M_next_bkt(max<size_t>((count + added) / double(_M_max_load_factor) + 1, 2 * buckets))};
}

}

// std::map is a treap here, which is shorter than a red-black tree. A node's priority is a hash of its address.
// The header is the only red node. Its parent is the root, and its children are the first and the last node.
using Node = std::_Rb_tree_node_base;
using Side = Node *Node::*;
constexpr Side LEFT = &Node::_M_left, RIGHT = &Node::_M_right;

static bool is_header(Node *node) { return node->_M_color == std::_S_red; }

static uint32_t priority_of(Node *node) {
  uint32_t hash = size_t(node) * 0x9e3779b1;
  return (hash ^ hash >> 15) * 0x85ebca6b;
}

static Node *&link_to(Node *node) {
  Node *parent = node->_M_parent;
  return is_header(parent) ? parent->_M_parent : parent->_M_left == node ? parent->_M_left : parent->_M_right;
}

static void rotate_up(Node *node) {
  Node *parent = node->_M_parent;
  Side side = parent->_M_left == node ? LEFT : RIGHT, other = side == LEFT ? RIGHT : LEFT;
  link_to(parent) = node, node->_M_parent = parent->_M_parent;
  if ((parent->*side = node->*other)) (parent->*side)->_M_parent = parent;
  node->*other = parent, parent->_M_parent = node;
}

static Node *neighbour_of(Node *node, Side side, Side other) {
  if (node->*side) {
    for (node = node->*side; node->*other;) node = node->*other;
    return node;
  }
  while (!is_header(node->_M_parent) && node->_M_parent->*side == node) node = node->_M_parent;
  return node->_M_parent;
}

Node *std::_Rb_tree_increment(Node *node) throw() { return neighbour_of(node, RIGHT, LEFT); }
Node *std::_Rb_tree_decrement(Node *node) throw() { return is_header(node) ? node->_M_right : neighbour_of(node, LEFT, RIGHT); }

// Newer versions of libstdc++ do not declare these two.
namespace std {
const Node *_Rb_tree_increment(const Node *node) throw() { return _Rb_tree_increment(const_cast<Node *>(node)); }
const Node *_Rb_tree_decrement(const Node *node) throw() { return _Rb_tree_decrement(const_cast<Node *>(node)); }
}

void std::_Rb_tree_insert_and_rebalance(bool is_left, Node *node, Node *parent, Node &header) throw() {
  *node = {_S_black, parent, nullptr, nullptr};
  Side side = is_left ? LEFT : RIGHT;
  if (parent == &header) header._M_parent = header._M_left = header._M_right = node;
  else parent->*side = node;
  if (header.*side == parent) header.*side = node;
  while (node->_M_parent != &header && priority_of(node) > priority_of(node->_M_parent)) rotate_up(node);
}

Node *std::_Rb_tree_rebalance_for_erase(Node *node, Node &header) throw() {
  if (header._M_left == node) header._M_left = neighbour_of(node, RIGHT, LEFT);
  if (header._M_right == node) header._M_right = neighbour_of(node, LEFT, RIGHT);
  while (Node *child = node->_M_left ? node->_M_left : node->_M_right)
    rotate_up(node->_M_right && priority_of(node->_M_right) > priority_of(child) ? node->_M_right : child);
  link_to(node) = nullptr;
  return node;
}
